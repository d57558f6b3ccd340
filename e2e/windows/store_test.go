//go:build windows

package windows

import (
	"io"
	"os"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"
)

func TestValuesAreStoredAndChanged(t *testing.T) {
	t.Parallel()
	m := newMachine(t)
	m.fcache("get k").want(1, "")
	const binary = "a\r\n\x1a\x00\n"
	m.piping(binary).fcache("set k").want(0, "")
	m.fcache("exchange k two").want(0, binary)
	m.fcache("exchange --ttl 1h k three").want(0, "two")
	m.fcache("touch k").want(0, "")
	m.fcache("touch --ttl 2h k").want(0, "")
	m.fcache("set --if-absent k four").want(1, "")
	m.fcache("get k").want(0, "three")
	m.fcache("incr n").want(0, "1\n")
	m.fcache("incr n 4").want(0, "5\n")
	m.piping(`{"op":"get","key":"n"}`+"\r\n").fcache("batch").want(0, `{"ok":true,"hit":true,"value":"5"}`+"\n")

	other := newMachine(t)
	other.piping(m.fcache("export").stdout).fcache("import").want(0, "")
	other.fcache("list").want(0, "k\nn\n")
	m.fcache("remove k").want(0, "")
	m.fcache("list").want(0, "n\n")
	m.fcache("verify").want(0, "")
}

func TestKeysThatWindowsWouldConfuseStayApart(t *testing.T) {
	t.Parallel()
	m := newMachine(t)
	// In base64 the first two differ only in case.
	keys := []string{"aaa", "aaG", "NUL", `a\b:c*`, "é", strings.Repeat("k", 300)}
	for i, key := range keys {
		m.fcache("set "+key+" "+strconv.Itoa(i)).want(0, "")
	}
	for i, key := range keys {
		m.fcache("get "+key).want(0, strconv.Itoa(i))
	}
}

func TestEntriesExpireAndArePurged(t *testing.T) {
	t.Parallel()
	m := newMachine(t)
	m.fcache("set short v").want(0, "")
	m.fcache("set --ttl 1d long v").want(0, "")
	m.backdate(time.Hour)
	m.fcache("get short").want(1, "")
	m.fcache("get --allow-expired short").want(0, "v")
	m.fcache("get --max-age 1m long").want(1, "")
	m.fcache("purge").want(0, "")
	m.fcache("list --all").want(0, "long\n")
	m.fcache("remove-all").want(0, "")
	m.fcache("list --all").want(0, "")
}

func TestLimitsHoldAmongWriters(t *testing.T) {
	t.Parallel()
	m := newMachine(t)
	m.fcache("config max-entries 3").want(0, "")
	m.fcache("config max-size 10kB").want(0, "")
	var writers sync.WaitGroup
	for i := range 12 {
		writers.Go(func() { m.fcache("set k"+strconv.Itoa(i)+" v").want(0, "") })
	}
	writers.Wait()
	if count := len(m.entryFiles()); count < 1 || count > 3 {
		t.Errorf("there are %d entries", count)
	}
	m.piping(strings.Repeat("v", 20_000)).fcache("set large").wantMessage(2, "max-size")
}

func TestProcessesCountExactlyBesideReaders(t *testing.T) {
	t.Parallel()
	m := newMachine(t)
	const processes, each = 4, 50
	var all sync.WaitGroup
	for range processes {
		all.Go(func() {
			o := m.piping(strings.Repeat(`{"op":"incr","key":"n"}`+"\n"+`{"op":"get","key":"n"}`+"\n", each)).fcache("batch")
			if got := strings.Count(o.stdout, `"ok":true`); got != 2*each {
				t.Errorf("%d answers are ok:\n%s%s", got, o.stdout, o.stderr)
			}
		})
	}
	all.Wait()
	m.fcache("get n").want(0, strconv.Itoa(processes*each))
}

func TestAnEntryThatIsBeingReadCanBeReplacedOrRemoved(t *testing.T) {
	t.Parallel()
	old := strings.Repeat("v", 4<<20)
	for change, want := range map[string]string{"set k new": "new", "remove k": "none", "remove-all": "none"} {
		m := newMachine(t)
		m.piping(old).fcache("set k").want(0, "")
		reader := m.command("get k")
		pipe, err := reader.StdoutPipe()
		check(t, err)
		check(t, reader.Start())
		_, err = io.ReadFull(pipe, make([]byte, 1))
		check(t, err)

		m.fcache(change).want(0, "")
		m.fcache("get --default none k").want(0, want)
		m.fcache("set k newest").want(0, "")
		rest, err := io.ReadAll(pipe)
		check(t, err)
		check(t, reader.Wait())
		if string(rest) != old[1:] {
			t.Errorf("after %s, the reader got %d more bytes", change, len(rest))
		}
		m.fcache("get k").want(0, "newest")
		if left, _ := os.ReadDir(m.cacheDir + `\.fcache\tmp`); len(left) > 0 {
			t.Errorf("%s left %v", change, left)
		}
	}
}

func TestDoctorFindsOnlyTracingAmiss(t *testing.T) {
	t.Parallel()
	o := newMachine(t).fcache("doctor")
	if o.code != 0 || strings.Count(o.stdout, "limited ") != 1 || !strings.Contains(o.stdout, "one holder at a time") {
		t.Errorf("%+v", o)
	}
}

func TestTheCommandsThatOnlyReport(t *testing.T) {
	t.Parallel()
	m := newMachine(t)
	m.fcache("has k").want(1, "")
	m.fcache("set k v").want(0, "")
	m.fcache("has k").want(0, "")
	m.fcache("path k").want(0, m.entryFiles()[0]+"\n")
	for line, text := range map[string]string{"stats --json": `"entries":1`, "completion powershell": "Register-ArgumentCompleter", "help run": "--ttl"} {
		if o := m.fcache(line); o.code != 0 || !strings.Contains(o.stdout, text) {
			t.Errorf("%+v", o)
		}
	}
}
