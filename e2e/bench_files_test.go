//go:build unix

package e2e

import (
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"
)

// settleFiles waits until new files are on the disk, and are old enough to enter the index of digests.
func (b *box) settleFiles() { b.sh("sync; sleep 0.2").want(0, "") }

// copyGoSource copies Go's own source into the box, as "tree".
func (b *box) copyGoSource() {
	goroot, err := exec.Command("go", "env", "GOROOT").Output()
	check(b.t, err)
	b.with("FROM="+strings.TrimSpace(string(goroot))).sh(`cp -R "$FROM/src" tree; chmod -R u+w tree`).want(0, "")
	b.settleFiles()
}

// makeFiles makes a tree of n small files that all differ, ten to a folder.
func (b *box) makeFiles(name string, n int) {
	for i := range n {
		dir := b.path(fmt.Sprintf("%s/%d/%d", name, i/1000, i/10%100))
		check(b.t, os.MkdirAll(dir, 0o755))
		content := fmt.Appendf(nil, "%s%d", hundredBytes, i)
		check(b.t, os.WriteFile(fmt.Sprintf("%s/file-%d.txt", dir, i), content, 0o644))
	}
	b.settleFiles()
}

// hit stores a record, and returns a contender that hits it.
func (b *box) hit(name string, flags ...string) contender {
	args := hitArgs(name, flags)
	b.fcache(args...).want(0, "")
	return b.program(name, "fcache", args...)
}

// hitArgs returns the arguments of a call whose command fails if it runs twice, so that no miss is timed as a hit.
func hitArgs(name string, flags []string) []string {
	return runArgs(`set -C; : >"$HOME/ran `+strings.ReplaceAll(name, "/", "")+`"`, slices.Concat(flags, []string{"--ttl", "1d"})...)
}

func BenchmarkInputs(t *testing.B) {
	b := newBox(t)
	b.copyGoSource()
	contenders := []contender{
		b.program("find tree -size +1G", "find", "tree", "-size", "+1G"),
		b.hit("--file tree", "--file", "tree"),
		b.hit("--file 'tree/**'", "--file", "tree/**"),
		b.hit("--file 'tree/**/*.go'", "--file", "tree/**/*.go"),
		b.hit("--file tree --exclude '*.log'", "--file", "tree", "--exclude", "*.log"),
	}
	// The repository is above the tree, so that find does not pay for .git.
	b.sh(`git init -q; printf '%s\n' '*.o' '*.log' '*.test' /bin/ node_modules/ '.*.sw?' '**/tmp/*' >.gitignore; git add tree; sync`).want(0, "")
	compare("A hit on the tree as input", 41, append(contenders, b.hit("--file tree --gitignore", "--file", "tree", "--gitignore"))...)
}

func BenchmarkInputsAgainstRelease(t *testing.B) {
	b := newBox(t)
	b.copyGoSource()
	released := b.buildLastRelease()
	for _, flags := range [][]string{{"--file", "tree"}, {"--file", "tree/**"}, {"--file", "tree", "--output", "*.o", "--clean"}} {
		name := strings.Join(flags, " ")
		now := b.hit(name, flags...)
		compare("A hit with "+name+", against the last release", 101, b.program("released", released, hitArgs(name, flags)...), contender{"now", now.run})
	}
}

func BenchmarkManyInputs(t *testing.B) {
	b := newBox(t)
	b.makeFiles("10k", 10_000)
	b.makeFiles("100k", 100_000)
	for _, glob := range []string{"", "/**"} {
		compare("A hit on many input files", 11, b.hit("--file 10k"+glob, "--file", "10k"+glob), b.hit("--file 100k"+glob, "--file", "100k"+glob))
		for _, call := range []string{"a miss", "a hit"} {
			for _, tree := range []string{"10k", "100k"} {
				b.sh(withPeakMemory("peak")+"fcache run --dir other --file '"+tree+glob+"' -- true").want(0, "")
				b.printPeak(call+" on "+tree+glob, "peak")
			}
		}
	}
}

// restoringHit returns a contender whose hit restores the tree "made", a copy of source. Its command fails if it runs twice.
func (b *box) restoringHit(name, source string, flags ...string) contender {
	args := runArgs("set -C; : >'ran "+name+"' && cp -R "+source+" made", append(flags, "--ttl", "1d", "--output", "made")...)
	b.sh("rm -rf made").want(0, "")
	b.fcache(args...).want(0, "")
	return b.program(name, "fcache", args...)
}

func BenchmarkOutputs(t *testing.B) {
	b := newBox(t)
	b.copyGoSource()
	hit := b.restoringHit("a hit", "tree")
	b.sh("tar --zstd -cf made.tar.zst made").want(0, "")
	archive, err := os.Stat(b.path("made.tar.zst"))
	check(t, err)
	stored, err := os.Stat(b.cacheFiles("*.cache")[0])
	check(t, err)
	fmt.Printf("\nThe record has %d bytes, %.3fx tar --zstd's\n", stored.Size(), float64(stored.Size())/float64(archive.Size()))

	// The old tree is moved aside: ext4 is slow to reuse the inodes of one that was just removed.
	rounds := 0
	intoNothing := func(s contender) contender {
		return contender{s.name, func() time.Duration {
			rounds++
			b.sh(fmt.Sprintf("mv made aside%d; sync", rounds)).want(0, "")
			return s.run()
		}}
	}
	compare("Restoring the tree into nothing", 11, intoNothing(b.program("tar --zstd -xf", "tar", "--zstd", "-xf", "made.tar.zst")), intoNothing(hit))
	b.sh("diff -r tree made; rm -r aside*").want(0, "")

	clean := b.restoringHit("a hit with --clean", "tree", "--clean")
	b.settleFiles()
	compare("The tree as output, all in place", 41, b.program("find made -size +1G", "find", "made", "-size", "+1G"), hit, clean)
}

func BenchmarkOutputMemory(t *testing.B) {
	b := newBox(t)
	b.makeFiles("100k", 100_000)
	b.sh("mkdir 1G; seq 200000000 | head -c 1G >1G/file").want(0, "")
	fmt.Println("\nOutputs of one 1 GiB file, and of 100,000 files")
	for _, source := range []string{"1G", "100k"} {
		for _, step := range []struct{ name, setUp, flags string }{
			{name: "a miss", setUp: "rm -rf made"},
			{name: "a restore", setUp: "rm -r made peak"},
			{name: "a hit in place"},
			{name: "a hit with --clean", flags: "--clean"},
			{name: "a miss over the last outputs", flags: "--force"},
		} {
			b.sh(step.setUp).want(0, "")
			b.sh(withPeakMemory("peak")+"fcache run --ttl 1d --output made "+step.flags+" -- cp -RT "+source+" made").want(0, "")
			b.sh("diff -r made "+source).want(0, "")
			b.printPeak(source+": "+step.name, "peak")
		}
	}
}
