package cmd

import (
	"strings"
	"testing"

	"fcache/internal/mounts"
)

func TestDoctorNamesAMountWhoseLocksStayLocal(t *testing.T) {
	for options, want := range map[string]checkStatus{
		"rw,local_lock=none":       statusOK,
		"rw,local_lock=flock":      statusOK,
		"rw,local_lock=posix":      statusLimited,
		"rw,nolock,local_lock=all": statusLimited,
	} {
		if got := judgeMount(mounts.Mount{Type: "nfs4", Options: strings.Split(options, ",")}); got.Status != want {
			t.Errorf("%s: %+v", options, got)
		}
	}
}
