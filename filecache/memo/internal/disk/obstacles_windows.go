package disk

// IsMountPoint is false: a mounted volume is a link here, which no removal follows.
func IsMountPoint(string) bool { return false }

// CheckWritable knows of no obstacle here.
func CheckWritable(string) error { return nil }

// WhyIrremovable knows of no obstacle here. Only trying tells whether a file is in use.
func WhyIrremovable(string, bool) string { return "" }
