package child

import (
	"bytes"
	"os"
	"strconv"
	"strings"
)

func listProcesses() (alive []listedProcess) {
	entries, _ := os.ReadDir("/proc")
	for _, entry := range entries {
		id, err := strconv.Atoi(entry.Name())
		if err != nil {
			continue
		}
		// The state and the parent follow the name, which is in brackets and may hold anything.
		stat, _ := os.ReadFile("/proc/" + entry.Name() + "/stat")
		fields := strings.Fields(string(stat[bytes.LastIndexByte(stat, ')')+1:]))
		if len(fields) > 1 && fields[0] != "Z" {
			parent, _ := strconv.Atoi(fields[1])
			alive = append(alive, listedProcess{id: id, parent: parent})
		}
	}
	return alive
}

// environmentOf returns nothing for another user's process.
func environmentOf(id int) []byte {
	environment, _ := os.ReadFile("/proc/" + strconv.Itoa(id) + "/environ")
	return environment
}
