package child

import (
	"os"
	"runtime"

	"golang.org/x/sys/windows"
)

// followFamily puts a process in a job object, which all that it starts from then on joins too. It returns a function that ends the job.
func followFamily(child *os.Process, _ string) (end func()) {
	job, err := windows.CreateJobObject(nil, nil)
	if err != nil {
		return func() { _ = child.Kill() }
	}
	runtime.AddCleanup(child, func(job windows.Handle) { _ = windows.CloseHandle(job) }, job)
	_ = child.WithHandle(func(process uintptr) { _ = windows.AssignProcessToJobObject(job, windows.Handle(process)) })
	return func() {
		_ = windows.TerminateJobObject(job, TimedOutCode)
		_ = child.Kill()
	}
}
