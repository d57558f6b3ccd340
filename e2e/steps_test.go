//go:build unix

package e2e

import "testing"

func TestATracedStepHasItsReasonWithoutVerbose(t *testing.T) {
	t.Parallel()
	needLinux(t)
	newBox(t).sh(`mkdir project; cd project
		for text in one three three; do echo $text >input; fcache run --trace -- cat input >/dev/null; done
		fcache stats --steps --json | grep -o '"hits":1,"misses":2\|"last_reason":"[^"]*"'`).
		want(0, `"hits":1,"misses":2`+"\n"+`"last_reason":"changed input"`+"\n")
}

func TestHitsOfTheShellFunctionCountForTheirStep(t *testing.T) {
	t.Parallel()
	need(t, "bash")
	// The coprocess has counted one request by the time that it answers the next.
	newBox(t).sh(`bash -c 'eval "$(fcache shell bash)"
		for i in 1 2 3; do fcache_run out -- echo hi; done
		fcache_set k v
		fcache stats --steps --json' | grep -o '"hits":[0-9]*,"misses":[0-9]*'`).
		want(0, `"hits":2,"misses":1`+"\n")
}
