package trace

import (
	"bufio"
	"os"
	"slices"
	"strings"

	"fcache/filecache/memo/internal/facts"
)

// A program can choose what to do, or what code to make, by the features of the processor. It finds
// them in /proc/cpuinfo, or asks the processor itself, as a compiler does for -march=native.
// The rest of that file, such as the clock's speed, changes from one moment to the next.

const processorFile = "/proc/cpuinfo"

func (j *judge) dependsOnProcessor() bool {
	return j.run.KernelFiles[processorFile].Has(facts.Read) || j.AsksForProcessor()
}

// AsksForProcessor looks at the variables too, since a tool with a warm cache starts no compiler to pass its flags to.
func (r *Recording) AsksForProcessor() bool {
	return r.asksForProcessor || slices.ContainsFunc(os.Environ(), r.holdsNativeArgument)
}

// Processor returns a text that stands for this processor's features.
func Processor() string { return observeProcessor().state }

// DependOnProcessor makes the processor's features an input, unless they are one.
func (r *Reading) DependOnProcessor() {
	r.add(Input{Path: processorFile, Condition: sameProcessor}, observeProcessor())
}

// observeProcessor asks the processor as well as the kernel. Under an emulator, the kernel's file describes the host.
func observeProcessor() observation {
	return observation{state: string(stateProcessor) + listedFeatures() + reportedFeatures()}
}

// listedFeatures returns the first processor's line of features. Reading on would make the kernel wake each of the others.
func listedFeatures() string {
	file, err := os.Open(processorFile)
	if err != nil {
		return unreadable
	}
	defer file.Close()
	for lines := bufio.NewScanner(file); lines.Scan(); {
		name, features, _ := strings.Cut(lines.Text(), ":")
		if name = strings.TrimSpace(name); name == "flags" || name == "Features" { // on x86, and on ARM
			return features
		}
	}
	return ""
}
