//go:build linux

package e2e

import (
	"crypto/sha256"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"
)

// largeFolderFile returns one file of the large folder. A third of the files cannot be compressed, and the rest are text.
func largeFolderFile(random *rand.Rand, text []byte, i int) (path string, content []byte) {
	const meanSize = 10_000
	content = make([]byte, random.IntN(2*meanSize))
	if i%3 == 0 {
		for at := range content {
			content[at] = byte(random.Uint32())
		}
	} else {
		copy(content, text[random.IntN(len(text)-len(content)):])
	}
	return fmt.Sprintf("large/%d/%d/%x", i%40, i/40%50, sha256.Sum224(fmt.Append(nil, i))), content
}

func BenchmarkSavedFolder(t *testing.B) {
	const files = 100_000
	need(t, "tar", "zstd", "/usr/bin/time")
	b := newBox(t).withGo().with("FCACHE_SYNC=true")
	text := []byte(b.sh(`find "$(go env GOROOT)/src/" -type f -name '*.go' -exec cat {} +`).output())
	random := rand.New(rand.NewPCG(1, 2))
	write := func(i int) {
		path, content := largeFolderFile(random, text, i)
		check(t, os.MkdirAll(filepath.Dir(b.path(path)), 0o755))
		check(t, os.WriteFile(b.path(path), content, 0o644))
	}
	for i := range files {
		write(i)
	}
	// Each restore gets a folder of its own, since ext4 is slow to reuse the inodes of files that were just removed.
	step := func(name, before, script string) contender {
		return contender{name, func() time.Duration {
			b.sh(before + "; sync").wantSuccess()
			return timed(func() { b.sh(script).wantSuccess() })
		}}
	}
	compare("saving 1 GB in 100,000 files", 5,
		step("tar and zstd -T0", "rm -f archive", "tar -I 'zstd -T0' -cf archive large"),
		step("fcache save", `rm -rf "$FCACHE_DIR"`, withPeakMemory("saving")+"fcache save --key k large"),
	)
	compare("restoring them", 3,
		step("tar and zstd", ":", "tar -I zstd -xf archive -C $(mktemp -d -p .)"),
		step("fcache restore", ":", withPeakMemory("restoring")+"fcache restore --key k $(mktemp -d -p .)"),
	)
	cacheSize := func() int { return parseInt(t, b.sh(`cat "$FCACHE_DIR"/*.cache | wc -c`).output()) }
	whole := cacheSize()
	fmt.Printf("  the archive has %d MB, and the cache %d MB\n", parseInt(t, b.sh("wc -c <archive").output())/1e6, whole/1e6)

	var shares []float64
	var times []time.Duration
	for range 60 {
		for range files / 100 {
			write(random.IntN(files))
		}
		before := b.cacheFiles("*.cache")
		times = append(times, timed(func() { b.sh(withPeakMemory("changing") + "fcache save --key k large").wantSuccess() }))
		stored := 0
		for _, path := range b.cacheFiles("*.cache") {
			info, err := os.Stat(path)
			check(t, err)
			if isIndex := strings.HasPrefix(filepath.Base(path), "c2F2ZWQ6"); isIndex || !slices.Contains(before, path) {
				stored += int(info.Size())
			}
		}
		shares = append(shares, 100*float64(stored)/float64(whole))
	}
	fmt.Printf("\n60 saves, each after a change of 1%% of the files (median %v)\n", median(times))
	fmt.Printf("  the first stores %.2f%%, and the largest %.2f%%; the cache is then %.2fx its first size\n", shares[0], slices.Max(shares), float64(cacheSize())/float64(whole))
	b.sh("fcache restore --key k last; diff -r large last").wantSuccess()
	for _, each := range []string{"saving", "restoring", "changing"} {
		b.printPeak(each, each)
	}
}
