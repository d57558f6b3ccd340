//go:build linux

package e2e

import (
	"strings"
	"testing"
)

// scriptingFunctions defines "try", which runs fcache and prints a line with its stdout and exit code, and "age", which makes every entry
// so old. "flaky" counts its runs, and fails while the file "down" is there. "alive" prints how many of some processes are left.
const scriptingFunctions = `try() { out=$(fcache "$@") && echo "[$out]" || echo "[$out] exit $?"; }
age() { find "$FCACHE_DIR" -name '*.cache' -exec touch -d "-$1" {} +; }
[ -e flaky ] || printf '#!/bin/sh\necho >>runs; n=$(wc -l <runs); if [ -e down ]; then echo bad$n; exit 22; fi; echo good$n\n' >flaky; chmod +x flaky
alive() { for pid; do grep -sv '^[0-9]* (.*) Z' /proc/$pid/stat || :; done | wc -l; }
`

var scriptingCases = []scriptCase{
	{"a failure is not retried at once", `touch down; r() { try run --retry-after 1m "$@" -- ./flaky; }
		r; r; r --force; r; age 61sec; r; rm down; r; try run -- ./flaky; r; fcache run --forget -- ./flaky; r`,
		"[bad1] exit 22 [bad1] exit 22 [bad2] exit 22 [bad2] exit 22 [bad3] exit 22 [bad3] exit 22 [good4] [good4] [good5]", nil},
	{"the good record stands in meanwhile", `r() { try run --ttl 1m --stale-if-error 1h --retry-after 1h -- ./flaky; }; r; age 2min; touch down; r; r; wc -l <runs`,
		"[good1] [good1] [good1] 2", []string{"failed with exit code 22; serving", "is not run again for"}},
	{"a failure stays on its machine", `touch down; r() { try run --retry-after 1m -- ./flaky; }; r; FCACHE_DIR=$PWD/other r`, "[bad1] exit 22 [bad2] exit 22", nil},
	{"a traced failure answers for the same inputs", `r() { try run --trace --retry-after 1m -- sh -c 'echo $(cat f) $(date +%N); exit 3'; }
		{ echo a >f; r; r; echo b >f; r; r; X=1 r; } | uniq -c | tr -d '[' | awk '{ print $1, $2, $5 }'`, "2 a 3 2 b 3 1 b 3", nil},
	{"no refresh and no warming follows a failure", `r() { try run --ttl 1d --stale 1m --retry-after 1h "$@" -- ./flaky; }; r; touch down; r --force; age 5min
		r; r --warm -v; r --explain | grep -c '^retry'; wc -l <runs`, "[good1] [bad2] exit 22 [good1] [] 1 2", []string{"not warming"}},
	{"a time limit ends all that the command started", `try run --time-limit 1s --cache-exit any -- sh -c 'echo begun; trap "" TERM
			sleep 99 & echo $! >>pids; (setsid sleep 99 >/dev/null 2>&1 & echo $! >>pids); env -i sleep 99 & echo $! >>pids; wait'
		wc -l <pids; alive $(cat pids); fcache list | wc -l`, "[begun] exit 124 3 0 0", []string{"ended at its time limit of 1s"}},
	{"a time limit is a failure", `r() { try run --ttl 1m --time-limit 1s --stale-if-error 1h --retry-after 1h "$@" -- sh -c '[ -e hang ] && exec sleep 99; echo good'; }
		r; age 2min; touch hang; r; r; rm -r "$FCACHE_DIR"; r --auto; r --auto`,
		"[good] [good] [good] [] exit 124 [] exit 124", []string{"time limit of 1s; serving", "exit code 124, and is not run again", "time limit"}},
	{"a hung refresh is named, and ended", `r() { try run --ttl 1d --stale 1m --time-limit 3s "$@" -- sh -c '[ -e hang ] && { echo $$ $PPID >pids; exec sleep 99; }; echo good'; }
		r; age 2min; touch hang; r; until [ -s pids ]; do sleep 0.02; done; read -r command refresher <pids
		r --explain | grep -c "under way.*process $refresher,"; until r --explain | grep -q 'refresh .*time limit'; do sleep 0.1; done; alive $command`, "[good] [good] 1 0", nil},
	{"a wait that is long enough", `r() { try run --wait 1m -- sh -c 'cat; ./flaky; code=$?; echo said >&2; exit $code'; }; touch down; echo input | r; rm down; r; r`,
		"[bad1] exit 22 [good2] [good2]", []string{"said", "said", "said"}},
	{"a wait that is too short", `r() { try run --wait $1 -- sh -c 'echo early; until [ -e open ]; do sleep 0.02; done; ./flaky'; }
		r 10ms; until fcache run --explain -- sh -c 'echo early; until [ -e open ]; do sleep 0.02; done; ./flaky' | grep -q 'under way'; do sleep 0.02; done
		r 10ms; touch open; r 1m; r 1ms`, "[] exit 1 [] exit 1 [early good1] [early good1]", nil},
	{"a job that runs once a day", `r() { try run --until midnight --no-replay -- ./flaky; }; FCACHE_TIMEOUT=1ms r; FCACHE_TIMEOUT=1ms r; age 1day; r`, "[good1] [] [good2]", nil},
	{"an end by the local clock", `export TZ=Asia/Kolkata; ends() { date -d "$(fcache list --json | jq -r .expires_at) + 0.5 sec" +$1; fcache remove-all; }
		fcache set --until hour k v; ends %M:%S; fcache run --until 03:00 -- true; ends %T; fcache set --until 2099-01-31 k v; ends %F,%T
		fcache set --until 2099-01-31 --ttl 1h k v; age 1hour; try get k`, "00:00 03:00:00 2099-01-31,00:00:00 [] exit 1", nil},
	{"an empty value", `fcache set k good; true | try set --not-empty k; try get k; try set --not-empty k new; try get k`, "[] exit 1 [good] [] [new]", nil},
	{"an empty output", `echo good >f; r() { try run --not-empty --ttl 1m "$@" -- sh -c 'cat <f'; }; r; age 2min; : >f; r; r --stale-if-error 1h
		try run -- true; try run --not-empty -- true; FCACHE_DISABLE=1 r`, "[good] [] exit 1 [good] [] [] exit 1 [] exit 1",
		[]string{"printed nothing", "printed nothing; serving", "printed nothing", "printed nothing"}},
	{"an expired entry", `export FCACHE_TIMEOUT=1h; fcache set --ttl 1ms a 1; fcache --timeout 1ms set b 2; sleep 0.01; age 2hour
		for k in a b; do try get $k; try get --allow-expired $k; try touch $k; try touch --allow-expired --ttl 1h $k; try get $k; done; try get --allow-expired c`,
		"[] exit 1 [1] [] exit 1 [] [1] [] exit 1 [2] [] exit 1 [] [2] [] exit 1", nil},
	{"an expired token does not stand in", `r() { try run --expires-from expires_in --stale-if-error 1d -- sh -c '[ ! -e down ] && echo expires_in=600'; }
		r; touch down; age 570sec; r; age 601sec; r`, "[expires_in=600] [expires_in=600] [] exit 1", []string{"serving"}},
	{"a failure that would replace the good record", `r() { try run --ttl 1m --stale-if-error 1h --cache-exit $1 -- sh -c 'exit $CODE'; }
		export CODE=0; r 0,22; r 0,1; age 2min; CODE=1 r 0,1`, "[] [] [] exit 1", []string{"exit code 22 is stored as a result", "has replaced the last good output"}},
	{"a file that an argument names", `r() { try run "$@" -- wc -l d.csv; }; echo >d.csv; r; touch -d '+1 min' d.csv; r; echo >>d.csv; r; r --file d.csv; r --file d.csv
		own() { try run -- sh -c 'echo >>$0' d.csv; }; own; echo >>d.csv; own`, "[1 d.csv] [1 d.csv] [1 d.csv] [2 d.csv] [2 d.csv] [] []", []string{"add --file d.csv"}},
	{"a large file on stdin", `seq 100000 >big; r() { try run --stdin -- sh -c 'echo >>runs; tail -n 1; [ ! -e edit ] || echo more >>big'; }
		{ r; cat; } <big; cat big | r; touch -r big stamp; sed -i s/100000/100001/ big; touch -r stamp big; r <big; { read -r line; r; } <big
		echo last >>big; touch edit; r <big; wc -l <runs`, "[100000] [100000] [100001] [100001] [last] 4", []string{"the file on stdin changed"}},
}

func TestFlagsForScripts(t *testing.T) {
	t.Parallel()
	need(t, "jq")
	for _, c := range scriptingCases {
		c.script = scriptingFunctions + c.script
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			c.runTraced(t, newBox(t))
		})
	}
}

// The remote's entries cannot be backdated, so these have short lives instead.
func TestFlagsForScriptsThroughARemote(t *testing.T) {
	eachFleet(t, func(t *testing.T, runners fleet) {
		first, second := runners(), runners()
		sh := func(b *box, script, want string) {
			t.Helper()
			if o := b.sh(scriptingFunctions + script); strings.Join(strings.Fields(o.stdout), " ") != want {
				t.Errorf("%s\n%v\nwant %s", script, o, want)
			}
		}
		const daily = `try run --until 2099-01-01 --no-replay --wait 1m --time-limit 1m --not-empty -- ./flaky`
		sh(first, daily, "[good1]")
		sh(second, daily+"; "+daily, "[] []")

		const failing = `touch down; try run --scope s --retry-after 1h -- ./flaky`
		sh(first, failing+"; "+failing, "[bad2] exit 22 [bad2] exit 22")
		if second != first {
			sh(second, failing, "[bad3] exit 22")
		}

		sh(first, `fcache set --ttl 1ms k old; sleep 0.01; try get k; try get --allow-expired k; true | try set --not-empty k`, "[] exit 1 [old] [] exit 1")
		sh(second, `fcache set --until 2099-01-01 k new`, "")
		sh(first, `try get --allow-expired k; try touch --allow-expired k`, "[new] []")
	})
}

func TestSlipsOfScriptsAreNamed(t *testing.T) {
	t.Parallel()
	b := newBox(t)
	for line, want := range map[string]struct {
		code int
		text string
	}{
		"run --until noon -- touch ran":            {125, `--until: "noon" is no time`},
		"run --until 2001-01-01 -- touch ran":      {125, "has passed"},
		"run --retry-after 5 -- touch ran":         {125, "--retry-after: duration"},
		"run --wait 1s --auto -- touch ran":        {125, "--wait and --auto do not go together"},
		"run --cache-dir d -- touch ran":           {125, "fcache's is --dir"},
		"run --cwd -- touch ran":                   {125, "in the key already"},
		"run --discard-failures -- touch ran":      {125, "not stored anyway"},
		"run --wait 1s -- absent":                  {127, "absent"},
		"run --timeout 1ms -- sleep 0.01":          {0, "that is --time-limit"},
		"set --timeout 7d k v":                     {0, "you may want --ttl 7d"},
		"get --allow-expired --max-age 1h k":       {2, "do not go together"},
		"remove-all --unused-for 1d --also-remote": {2, "a remote does not tell"},
		"del k":   {2, "did you mean remove?"},
		"keys":    {2, "did you mean list?"},
		"version": {2, "did you mean --version?"},
	} {
		b.fcache(strings.Fields(line)...).wantMessage(want.code, "", want.text)
	}
	b.sh(`ls; FCACHE_TTL=1h FCACHE_REMOTEE=s3cret fcache doctor | grep -c -e 'did you mean FCACHE_\(TIMEOUT\|REMOTE\)?' -e s3cret`).wantResult(0, "2\n")
}

func TestBatchAndTheShellFunctionsHaveTheFlagsForScripts(t *testing.T) {
	t.Parallel()
	newBox(t).sh(`fcache set --ttl 1ms old v; sleep 0.01; fcache batch <<'END'
{"op":"set","key":"k","value":"","not_empty":true}
{"op":"set","key":"k","value":"v","until":"noon"}
{"op":"set","key":"k","value":"v","until":"2099-01-01"}
{"op":"get","key":"old","allow_expired":true}
{"op":"touch","key":"old","allow_expired":true,"ttl":"1h"}
{"op":"remove-all","unused_for":"1h"}
END
		eval "$(fcache shell bash)"; set -- --wait 1m --until 2099-01-01 --retry-after 1m --time-limit 1m --not-empty --no-stdin -- echo hi
		fcache_run v "$@"; fcache_get v k; _fcache_program() { echo 'a process was started'; }; _fcache_plain_run() { _fcache_program; }
		fcache_run v "$@"; echo $v; fcache_set k '' --not-empty || echo refused; fcache_get v old --allow-expired; echo $v`).
		want(0, `{"ok":true,"stored":false}
{"ok":false,"error":"line 2: \"until\" is wrong: \"noon\" is no time; write hour, midnight, a time of day like 03:00, or a date like 2027-01-31"}
{"ok":true}
{"ok":true,"hit":true,"value":"v"}
{"ok":true,"hit":true}
{"ok":true,"removed":0,"bytes":0,"errors":[]}
hi
refused
v
`)
}
