//go:build linux && (amd64 || arm64)

package watch

import (
	"bytes"
	"os"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"fcache/filecache/memo/internal/facts"
)

// actors knows which facts.Actor each of the command's threads belongs to.
//
// The filter reports no fork and no exit. So a thread that is new is looked up in /proc, and
// gets the Actor of its process or its parent. An orphan that was never seen gets Actor 0.
type actors struct {
	log     *facts.Log
	threads map[int]*knownThread
	// programs counts the processes and their execs.
	programs int
}

type knownThread struct {
	process  *knownProcess
	lastSeen time.Time
}

type knownProcess struct {
	id     int
	number int // see facts.Caller
	actor  facts.Actor
	// isAfterExec is set from an exec until the next system call. Only then can /proc tell whether it worked.
	isAfterExec bool
}

// idReusedAfter is less than it takes any machine to run through its process IDs.
const idReusedAfter = time.Second

func newActors(log *facts.Log) *actors { return &actors{log: log, threads: map[int]*knownThread{}} }

// callerOf is for a thread whose system call is waiting.
func (a *actors) callerOf(thread int) facts.Caller {
	process := a.processOf(thread)
	actor := a.actorOf(process)
	if process.number == 0 {
		a.programs++
		process.number = a.programs
	}
	return facts.Caller{Thread: thread, Process: process.number, Actor: actor}
}

func (a *actors) noteExec(thread int) { a.processOf(thread).isAfterExec = true }

func (a *actors) actorOf(process *knownProcess) facts.Actor {
	if process.isAfterExec {
		process.isAfterExec = false
		process.number = 0
		process.actor = a.log.ActorOf(programOf(process.id), process.actor)
	}
	return process.actor
}

func (a *actors) processOf(thread int) *knownProcess {
	now := time.Now()
	known := a.threads[thread]
	if known == nil || now.Sub(known.lastSeen) > idReusedAfter && hasStartedSince(thread, known.lastSeen) {
		known = &knownThread{process: a.lookUp(thread)}
		a.threads[thread] = known
	}
	known.lastSeen = now
	return known.process
}

func (a *actors) lookUp(thread int) *knownProcess {
	status, err := readStatus(thread)
	switch {
	case err == nil && status.process != thread:
		return a.processOf(status.process)
	case err != nil || status.parent == os.Getpid() || status.parent <= 1:
		return &knownProcess{id: thread}
	}
	return &knownProcess{id: thread, actor: a.actorOf(a.processOf(status.parent))}
}

func programOf(process int) facts.Program {
	folder := "/proc/" + strconv.Itoa(process)
	file, _ := os.Readlink(folder + "/exe")
	commandLine, _ := os.ReadFile(folder + "/cmdline")
	return facts.Program{File: file, Args: strings.Split(strings.TrimSuffix(string(commandLine), "\x00"), "\x00")}
}

// hasStartedSince reports whether the thread that has an ID now is younger than a moment. If so, the ID was another's then.
func hasStartedSince(thread int, moment time.Time) bool {
	const startField, tick = 19, 10 * time.Millisecond // in /proc/ID/stat, after the name in brackets
	stat, _ := os.ReadFile("/proc/" + strconv.Itoa(thread) + "/stat")
	fields := strings.Fields(string(stat[bytes.LastIndexByte(stat, ')')+1:]))
	var sinceBoot unix.Timespec
	if len(fields) <= startField || unix.ClockGettime(unix.CLOCK_BOOTTIME, &sinceBoot) != nil {
		return false
	}
	startTicks, _ := strconv.ParseInt(fields[startField], 10, 64)
	age := time.Duration(sinceBoot.Nano()) - time.Duration(startTicks)*tick
	return age+tick < time.Since(moment)
}
