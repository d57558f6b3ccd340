package cachedir

import (
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"fcache/filecache/internal/osfs"
)

// OutsideOthersHomes returns the place for a default cache directory. Under sudo -E,
// root has another user's HOME, and a folder that it made there would lock that
// user out. So unless the directory is there already, root gets the same place in its own home.
func OutsideOthersHomes(path string) (string, error) {
	if os.Geteuid() != 0 {
		return path, nil
	}
	if _, err := osfs.StatTarget(path); err == nil {
		return path, nil
	}
	passwd, _ := os.ReadFile("/etc/passwd") // package os/user would link the C library
	return ownPlace(path, homesByUser(string(passwd)))
}

func ownPlace(path string, homes map[int]string) (string, error) {
	for home := filepath.Dir(path); home != filepath.Dir(home); home = filepath.Dir(home) {
		stat, err := osfs.StatTarget(home)
		if err != nil || stat.UID == 0 {
			continue
		}
		if home != filepath.Clean(os.Getenv("HOME")) && home != homes[stat.UID] {
			continue
		}
		if homes[0] == "" {
			return "", fmt.Errorf("%s is another user's home, and root has none of its own", home)
		}
		return filepath.Join(homes[0], strings.TrimPrefix(path, home)), nil
	}
	return path, nil
}

// homesByUser reads the text of /etc/passwd.
func homesByUser(passwd string) map[int]string {
	const userField, homeField = 2, 5
	homes := map[int]string{}
	for line := range strings.Lines(passwd) {
		fields := strings.Split(line, ":")
		if len(fields) <= homeField || !filepath.IsAbs(fields[homeField]) {
			continue
		}
		if user, err := strconv.Atoi(fields[userField]); err == nil && homes[user] == "" {
			homes[user] = filepath.Clean(fields[homeField])
		}
	}
	return homes
}
