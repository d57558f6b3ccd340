package cachedir

import (
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"fcache/filecache/internal/osfs"
	"fcache/internal/climb"
)

// OutsideOthersHomes returns where the default cache directory should be, given the path
// that the environment suggests. The two differ only for root.
//
// Under sudo -E, root has another user's HOME, and a folder that root made there would
// lock that user out. So unless the directory exists already, root gets the same place in its own home.
func OutsideOthersHomes(path string) (string, error) {
	if os.Geteuid() != rootUID {
		return path, nil
	}
	if _, err := osfs.StatTarget(path); err == nil {
		return path, nil
	}
	passwd, _ := os.ReadFile("/etc/passwd") // package os/user would link the C library
	return moveToRootsHome(path, homesByUID(string(passwd)))
}

// moveToRootsHome returns the same place in root's home, if path is in another user's home.
// Otherwise it returns path.
func moveToRootsHome(path string, homes map[int]string) (string, error) {
	for folder := range climb.BelowTop(filepath.Dir(path)) {
		if !isAnotherUsersHome(folder, homes) {
			continue
		}
		if homes[rootUID] == "" {
			return "", fmt.Errorf("%s is another user's home, and root has none of its own", folder)
		}
		return filepath.Join(homes[rootUID], strings.TrimPrefix(path, folder)), nil
	}
	return path, nil
}

func isAnotherUsersHome(folder string, homes map[int]string) bool {
	stat, err := osfs.StatTarget(folder)
	if err != nil || stat.UID == rootUID {
		return false
	}
	return folder == filepath.Clean(os.Getenv("HOME")) || folder == homes[stat.UID]
}

// homesByUID parses the text of /etc/passwd. If several lines have one user ID, the first counts.
func homesByUID(passwd string) map[int]string {
	const (
		uidField  = 2
		homeField = 5
	)
	homes := map[int]string{}
	for line := range strings.Lines(passwd) {
		fields := strings.Split(line, ":")
		if len(fields) <= homeField || !filepath.IsAbs(fields[homeField]) {
			continue
		}
		if uid, err := strconv.Atoi(fields[uidField]); err == nil && homes[uid] == "" {
			homes[uid] = filepath.Clean(fields[homeField])
		}
	}
	return homes
}
