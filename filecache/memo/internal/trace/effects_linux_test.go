package trace

import (
	"errors"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"fcache/filecache/memo/internal/facts"
	"fcache/internal/skiplog"
)

func TestAFileWithAnExtendedAttributeIsNotRestored(t *testing.T) {
	project(t, "")
	recording := recordingOf(t, Rules{Auto: true}, "", []step{write("new")})
	err := unix.Setxattr("new", "user.origin", []byte("here"), 0)
	if errors.Is(err, unix.ENOTSUP) {
		skiplog.Skip(t, "needs a temp directory with extended attributes")
	}
	if err != nil {
		t.Fatal(err)
	}
	if _, err := recording.Result(); err == nil || !strings.Contains(err.Error(), "new its extended attribute user.origin") {
		t.Errorf("got %v", err)
	}
}

func TestOnlyAutoRefusesAChangeOfTheKernelsSettings(t *testing.T) {
	project(t, "")
	for _, c := range []struct {
		step
		auto, refused bool
	}{
		{step: step{path: "/proc/sys/vm/max_map_count", access: overwrite}, auto: true, refused: true},
		{step: step{path: "/sys/kernel/mm/ksm/run", access: facts.Alter | facts.Overlay}, auto: true, refused: true},
		{step: step{path: "/proc/sys/vm/max_map_count", access: overwrite}},
		{step: step{path: "/proc/sys/vm/max_map_count", access: facts.Read}, auto: true},
		{step: step{path: "/proc/self/oom_score_adj", access: overwrite}, auto: true},
		{step: step{path: "/sys/kernel/debug/tracing/trace_marker", access: facts.Alter | facts.Overlay}, auto: true},
		{step: step{path: "/sys/kernel/tracing/trace_marker", access: facts.Alter | facts.Overlay}, auto: true},
		{step: step{path: "/sys/kernel/tracing/tracing_on", access: facts.Alter | facts.Overlay}, auto: true, refused: true},
	} {
		_, err := recordingOf(t, Rules{Auto: c.auto}, "", []step{c.step}).Result()
		if (err != nil) != c.refused {
			t.Errorf("%+v: got %v", c, err)
		}
	}
}
