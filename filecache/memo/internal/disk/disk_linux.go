package disk

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io/fs"
	"os"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"golang.org/x/sys/unix"
)

const searchOnly = unix.O_PATH

// read makes two allocations a folder: its entries, and all their names.
func (l *Lister) read(path string) ([]Entry, error) {
	raw, err := l.readRaw(path)
	if err != nil {
		return nil, &fs.PathError{Op: "open", Path: path, Err: err}
	}
	count, length := 0, 0
	eachName(raw, func(name []byte, _ byte) { count, length = count+1, length+len(name) })
	entries := make([]Entry, 0, count)
	var names strings.Builder
	names.Grow(length)
	eachName(raw, func(name []byte, kind byte) {
		names.Write(name)
		e := Entry{Name: names.String()[names.Len()-len(name):], Kind: Other}
		switch kind {
		case unix.DT_REG:
			e.Kind = File
		case unix.DT_DIR:
			e.Kind = Folder
		case unix.DT_LNK:
			e.Kind = Link
		case unix.DT_UNKNOWN:
			if info, statErr := os.Lstat(path + "/" + e.Name); statErr == nil {
				e.Kind = kindOf(info.Mode(), path+"/"+e.Name)
			} else {
				err = statErr
			}
		}
		entries = append(entries, e)
	})
	return entries, err
}

func (l *Lister) readRaw(path string) (raw []byte, err error) {
	var fd, n int
	if err := retry(func() error { fd, err = unix.Open(path, unix.O_RDONLY|unix.O_DIRECTORY|unix.O_CLOEXEC, 0); return err }); err != nil {
		return nil, err
	}
	defer unix.Close(fd)
	for l.buffer = l.buffer[:0]; ; l.buffer = l.buffer[:len(l.buffer)+n] {
		l.buffer = slices.Grow(l.buffer, 8<<10)
		err := retry(func() error { n, err = unix.Getdents(fd, l.buffer[len(l.buffer):cap(l.buffer)]); return err })
		if err != nil || n == 0 {
			return l.buffer, err
		}
	}
}

// eachName goes through struct linux_dirent64 records.
func eachName(raw []byte, visit func(name []byte, kind byte)) {
	const lengthAt, kindAt, nameAt = 16, 18, 19
	for len(raw) > nameAt {
		length := binary.NativeEndian.Uint16(raw[lengthAt:])
		name, _, _ := bytes.Cut(raw[nameAt:length], []byte{0})
		if string(name) != "." && string(name) != ".." {
			visit(name, raw[kindAt])
		}
		raw = raw[length:]
	}
}

// Settled reports whether any later change of the file will move its ctime. That
// takes a local file system that dates writes through a mapping, as tmpfs does
// not, and no writer that has the file open already.
func (h Handle) Settled() bool {
	const zfs = 0x2fc12fc1
	var volume unix.Statfs_t
	if unix.Fstatfs(h.fd, &volume) != nil {
		return false
	}
	switch uint32(volume.Type) {
	case unix.EXT4_SUPER_MAGIC, unix.XFS_SUPER_MAGIC, unix.BTRFS_SUPER_MAGIC, unix.F2FS_SUPER_MAGIC,
		unix.BCACHEFS_SUPER_MAGIC, unix.OVERLAYFS_SUPER_MAGIC, zfs:
	default:
		return false
	}
	// A lease is refused while anyone can write. Only a file's owner may ask.
	_, err := unix.FcntlInt(uintptr(h.fd), unix.F_SETLEASE, unix.F_RDLCK)
	if err == nil {
		_, _ = unix.FcntlInt(uintptr(h.fd), unix.F_SETLEASE, unix.F_UNLCK)
	}
	return !errors.Is(err, unix.EAGAIN)
}

// Mount names the mount that the file is on, as no other is named on any machine
// or after any boot. It is empty before Linux 6.8, which reuses its numbers.
func (h Handle) Mount() string {
	var raw unix.Statx_t
	err := unix.Statx(h.fd, "", unix.AT_EMPTY_PATH, unix.STATX_MNT_ID_UNIQUE, &raw)
	if err != nil || raw.Mask&unix.STATX_MNT_ID_UNIQUE == 0 || bootID() == "" {
		return ""
	}
	return bootID() + strconv.FormatUint(raw.Mnt_id, 10)
}

var bootID = sync.OnceValue(func() string {
	id, _ := os.ReadFile("/proc/sys/kernel/random/boot_id")
	return string(id)
})

// BornAfter reports whether the file at path is known to have been made after a time.
func BornAfter(path string, unixNano int64) bool {
	var raw unix.Statx_t
	err := unix.Statx(unix.AT_FDCWD, path, unix.AT_SYMLINK_NOFOLLOW, unix.STATX_BTIME, &raw)
	return err == nil && raw.Mask&unix.STATX_BTIME != 0 && raw.Btime.Sec*1e9+int64(raw.Btime.Nsec) > unixNano
}

// AwaitClock waits until a file that is written gets a later time than this. The clock for that moves in ticks.
func AwaitClock(unixNano int64) {
	for start := time.Now(); time.Since(start) < time.Second; time.Sleep(250 * time.Microsecond) {
		var now unix.Timespec
		if unix.ClockGettime(unix.CLOCK_REALTIME_COARSE, &now) != nil || now.Nano() > unixNano {
			return
		}
	}
}

func attributesOf(path string) attributes {
	var raw unix.Statx_t
	if unix.Statx(unix.AT_FDCWD, path, unix.AT_SYMLINK_NOFOLLOW|unix.AT_NO_AUTOMOUNT, 0, &raw) != nil {
		return attributes{}
	}
	return attributes{
		tellsMounts: raw.Attributes_mask&unix.STATX_ATTR_MOUNT_ROOT != 0, // from Linux 5.8
		mountPoint:  raw.Attributes&unix.STATX_ATTR_MOUNT_ROOT != 0,
		immutable:   raw.Attributes&(unix.STATX_ATTR_IMMUTABLE|unix.STATX_ATTR_APPEND) != 0,
	}
}

// Umask returns this process's umask. /proc gives it without changing it for the other threads.
func Umask() uint16 {
	status, _ := os.ReadFile("/proc/self/status")
	_, rest, _ := strings.Cut(string(status), "\nUmask:\t")
	digits, _, _ := strings.Cut(rest, "\n")
	if mask, err := strconv.ParseUint(digits, 8, 9); err == nil {
		return uint16(mask)
	}
	return umaskBySetting()
}
