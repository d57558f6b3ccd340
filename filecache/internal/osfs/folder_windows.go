package osfs

// Folder stands for a directory. On Windows it holds nothing open, and goes by whole paths.
type Folder struct{}

// OpenFolder opens nothing.
func OpenFolder(string) Folder { return Folder{} }

// Open is the function Open.
func (Folder) Open(path string, flag int) (*File, error) { return Open(path, flag) }

// Unlink is the function Unlink.
func (Folder) Unlink(path string) error { return Unlink(path) }

// Close does nothing.
func (Folder) Close() {}

// SyncDir does nothing: Windows cannot flush a directory.
func SyncDir(string) {}
