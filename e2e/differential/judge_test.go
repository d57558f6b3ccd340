//go:build linux

package differential

import (
	"cmp"
	"fmt"
	"os"
	"slices"
)

// faultKind is a way in which a call can fail the test.
type faultKind string

const (
	wrongAnswer    faultKind = "wrong answer"
	lostHit        faultKind = "no hit in a stored state"
	unlistedReason faultKind = "not stored, for no listed reason"
	missingWarning faultKind = "no warning"
	noVerdict      faultKind = "neither a hit nor a miss"
)

type fault struct {
	kind faultKind
	// topic is the same for faults that are likely to have one cause.
	topic  string
	detail string
}

// String names the sort of fault, by which the totals count it.
func (f *fault) String() string {
	if f.topic == "" {
		return string(f.kind)
	}
	return string(f.kind) + ": " + f.topic
}

// call is one call of fcache, and what the test made of it.
type call struct {
	state state
	outcome
	fault      *fault
	compared   bool   // with the program alone
	exception  string // what it was forgiven, if it hit
	refusal    string // why it need not be stored, if it was not
	sparedTool bool   // it hit, and did not make what the program alone makes for a tool
	audit      *audit // nil until it is needed
}

// session makes the calls of one scenario, and judges each.
type session struct {
	box      *sandbox
	scenario *scenario
	calls    []*call
	// missesPerComparison is 1 to compare every miss with the program alone.
	missesPerComparison int
}

func (b *sandbox) newSession(sc *scenario, missesPerComparison int) *session {
	check(b.t, os.RemoveAll(b.cache))
	return &session{box: b, scenario: sc, missesPerComparison: missesPerComparison}
}

func (s *session) call(st state) *call {
	c := &call{state: st, outcome: s.box.runCached(s.scenario, st)}
	const ownError = 125
	switch {
	case c.hit():
		c.fault = s.judgeHit(c)
	case c.missed() && c.wasIntruded:
	case c.missed():
		c.fault = s.judgeMiss(c)
	case c.exitCode == ownError && s.box.mayRefuseToClean(s.scenario, st):
		c.refusal = "--clean cannot remove the outputs"
		c.fault = compareTrees(c.after, c.before, everywhere)
	default:
		c.fault = &fault{kind: noVerdict, detail: fmt.Sprintf("the exit code is %d, and stderr %q", c.exitCode, c.stderr)}
	}
	s.calls = append(s.calls, c)
	return c
}

func (s *session) auditOf(c *call) *audit {
	if c.audit == nil {
		c.audit = s.box.audit(s.scenario, c.state)
	}
	return c.audit
}

func (s *session) judgeHit(c *call) *fault {
	c.compared = true
	alone := s.box.runAlone(s.scenario, c.state)
	if c.stdout != alone.stdout {
		diverged, f := s.judgeAnswers(c, alone)
		if diverged || f != nil {
			return f
		}
	}
	if f := compareEndings(c.outcome, alone); f != nil {
		return f
	}
	restored := s.box.restored(s.scenario, c.state.work, alone)
	declared := s.box.declaredOutputs(s.scenario, c.state.work, alone.before, alone.after)
	hit := c.outcome
	c.sparedTool = s.scenario.withoutToolsOwn(&hit, &alone, declared)
	if s.scenario.auto {
		return compareAutoHit(hit, alone, restored, declared)
	}
	return compareTraceHit(hit, alone, restored)
}

// judgeAnswers is for a hit whose stdout is not the program's. An exception must cover each answer that differs.
// diverged reports that the runs went different ways because of such an answer, so that no more can be compared.
func (s *session) judgeAnswers(c *call, alone outcome) (diverged bool, f *fault) {
	hitAnswers := answersIn(c.stdout)
	aloneAnswers := answersIn(alone.stdout)
	unforgiven := wrong("stdout", "%s", describeStdouts(c.outcome, alone))
	steps := s.scenario.program.steps
	common := min(len(hitAnswers), len(aloneAnswers))
	for i := range common {
		hitSays := hitAnswers[i]
		aloneSays := aloneAnswers[i]
		if hitSays == aloneSays {
			continue
		}
		if hitSays.step != aloneSays.step || hitSays.step < 0 {
			return steersBranch(steps, hitAnswers[:i], aloneAnswers[:i], unforgiven)
		}
		op := steps[hitSays.step].op
		c.exception = s.exceptionFor(c, hitSays, aloneSays)
		if c.exception == "" {
			unforgiven.topic = "the answer of " + op.name
			return false, unforgiven
		}
		if op.changesFiles() {
			return true, nil
		}
	}
	if len(hitAnswers) != len(aloneAnswers) {
		return steersBranch(steps, hitAnswers[:common], aloneAnswers[:common], unforgiven)
	}
	return false, nil
}

// steersBranch is for two runs that go on with different steps. That is wrong unless the answer that guards go by differs.
func steersBranch(steps []step, hitAnswers, aloneAnswers []answer, unforgiven *fault) (diverged bool, f *fault) {
	for i, a := range slices.Backward(hitAnswers) {
		if a.step < 0 || steps[a.step].guard != always {
			continue
		}
		if a != aloneAnswers[i] {
			return true, nil
		}
		break
	}
	return false, unforgiven
}

// exceptionFor tries each stored run that the hit may have replayed.
func (s *session) exceptionFor(c *call, hitSays, aloneSays answer) string {
	if s.scenario.program.steps[hitSays.step].op.tells == otherFact {
		return ""
	}
	for _, earlier := range s.calls {
		if !earlier.stored() || earlier.stdout != c.stdout {
			continue
		}
		for _, recorded := range s.auditsOfRecord(earlier) {
			d := dispute{
				scenario: s.scenario, step: hitSays.step, hitSays: hitSays, aloneSays: aloneSays,
				recorded: recorded, now: s.auditOf(c), world: s.box.world, hasRoot: s.box.hasRoot(),
				outputs: s.box.declaredOutputs(s.scenario, earlier.state.work, earlier.before, earlier.after),
			}
			if exception := d.exception(); exception != "" {
				return exception
			}
		}
	}
	return ""
}

// auditsOfRecord returns the undisturbed runs that a stored call may stand for.
func (s *session) auditsOfRecord(c *call) []*audit {
	if !c.wasIntruded {
		return []*audit{s.auditOf(c)}
	}
	return []*audit{s.auditOf(c), s.box.audit(s.scenario, s.box.afterIntrusion(c.state))}
}

func (s *session) judgeMiss(c *call) *fault {
	c.compared = len(s.calls)%s.missesPerComparison == 0
	if c.compared {
		if f := compareMiss(c.outcome, s.box.runAlone(s.scenario, c.state)); f != nil {
			return f
		}
	}
	if number := s.callThatShouldAnswer(c.state); number > 0 {
		return &fault{kind: lostHit, detail: fmt.Sprintf("call %d stored this state", number)}
	}
	if c.stored() {
		return s.judgeWarningOfLeftovers(c)
	}
	c.refusal = s.box.refusal(s.scenario, s.auditOf(c))
	switch {
	case c.refusal == "":
		reason := cmp.Or(c.says("warning"), c.says("miss"))
		return &fault{kind: unlistedReason, topic: lastWords(reason), detail: reason}
	case !c.warned():
		return &fault{kind: missingWarning, topic: "not stored", detail: "nothing was stored, since " + c.refusal}
	default:
		return nil
	}
}

// callThatShouldAnswer returns the number, from 1, of a call whose record must still answer in this state, or 0.
func (s *session) callThatShouldAnswer(st state) int {
	storedSince := 0
	for i, earlier := range slices.Backward(s.calls) {
		if !earlier.stored() {
			continue
		}
		if !earlier.wasIntruded && earlier.state.equal(st) && !s.box.mayMissAgain(s.scenario, earlier, storedSince) {
			return i + 1
		}
		storedSince++
	}
	return 0
}

// judgeWarningOfLeftovers wants a warning if a stored run left something that its hits will not.
func (s *session) judgeWarningOfLeftovers(c *call) *fault {
	restored := s.box.restored(s.scenario, c.state.work, c.outcome)
	for _, p := range pathsOf(c.before, c.after) {
		isLeftover := !restored.hold(p) && !restored.leadTo(p) && !c.before[p].resembles(c.after[p])
		if isLeftover && !s.scenario.isToolsOwn(p, c.outcome) && !c.warned() {
			return &fault{kind: missingWarning, topic: "stored", detail: fmt.Sprintf("it left %s as %v, which a hit will not", p, c.after[p])}
		}
	}
	return nil
}
