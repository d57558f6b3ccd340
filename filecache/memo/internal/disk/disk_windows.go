package disk

import "golang.org/x/sys/windows"

// CtimeIsReliable is false: on Windows a file has no change time that its owner cannot set.
func (Handle) CtimeIsReliable() bool { return false }

func freeSpace(folder string) (bytes uint64, known bool) {
	name, err := windows.UTF16PtrFromString(folder)
	if err != nil {
		return 0, false
	}
	err = windows.GetDiskFreeSpaceEx(name, &bytes, nil, nil)
	return bytes, err == nil
}

// Umask is zero: Windows has none.
func Umask() uint16 { return 0 }
