package filecache_test

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"fcache/filecache"
	"fcache/filecache/evict"
)

func withConfig(t failer, dir, text string) filecache.Options {
	writeFile(t, filepath.Join(dir, ".fcache", "config"), []byte(text))
	return filecache.Options{Dir: dir}
}

func TestConfigMeansTheSameFromAnyEditor(t *testing.T) {
	for _, text := range slices.Concat(
		savedAs("# café\ntimeout = 1h\nmax-size = 2MB\npolicy = lfu\n"),
		savedAs("\tTIMEOUT=\"1 Hour\"  \nMax_Size\u00a0=\u00a0'2 mb' # room\nPolicy = ttl\nPolicy = “LFU”\n"),
	) {
		opts := open(t, withConfig(t, t.TempDir(), text)).Options()
		if opts.Timeout != time.Hour || opts.MaxSize != 2e6 || opts.Policy != evict.LFU {
			t.Errorf("%q gave %+v", text, opts)
		}
	}
}

func TestOptionsOverrideTheConfigFile(t *testing.T) {
	opts := withConfig(t, t.TempDir(), "timeout = 1h\nmax-size = 1MB\nbuffer = 50%\n")
	opts.MaxSize, opts.Buffer = filecache.Unlimited, new(0.0)
	if got := open(t, opts).Options(); got.Timeout != time.Hour || got.MaxSize != filecache.Unlimited || *got.Buffer != 0 {
		t.Errorf("%+v", got)
	}
}

func TestConfigMayBeASymlink(t *testing.T) {
	kept, dir := withConfig(t, t.TempDir(), "timeout = 1h\n"), t.TempDir()
	check(t, os.Mkdir(filepath.Join(dir, ".fcache"), 0o700))
	check(t, os.Symlink(filepath.Join(kept.Dir, ".fcache", "config"), filepath.Join(dir, ".fcache", "config")))
	if got := open(t, filecache.Options{Dir: dir}).Options().Timeout; got != time.Hour {
		t.Errorf("the timeout is %v", got)
	}
}

func TestConfigFaultsNameTheirLine(t *testing.T) {
	for _, bad := range []string{"timout = 1h", "timeout = 60", "timeout 1h", "timeout =", "= 1", "dir = /tmp", "max-entries = 1,000", "buffer = 100%", "sync = maybe"} {
		_, err := filecache.New(withConfig(t, t.TempDir(), "# one\r\n\r\n"+bad))
		if at, ok := errors.AsType[*filecache.LineError](err); !ok || at.Line != 3 {
			t.Errorf("%q gave %v", bad, err)
		}
	}
}

func FuzzConfig(f *testing.F) {
	for _, seed := range savedAs("timeout = 1h # why\nmax-size = '2 MB'\nbuffer = 5%\n") {
		f.Add(seed)
	}
	f.Add("\ufeff#\x00")
	dir := f.TempDir()
	f.Fuzz(func(t *testing.T, text string) {
		opts := withConfig(t, dir, text)
		before, err := filecache.ReadConfig(opts)
		if err != nil {
			return
		}
		added := filecache.Setting{Name: "policy", Value: "cost"}
		check(t, filecache.WriteConfig(opts, added))
		after, err := filecache.ReadConfig(opts)
		check(t, err)
		others := func(s []filecache.Setting) []filecache.Setting {
			return slices.DeleteFunc(slices.Clone(s), func(s filecache.Setting) bool { return s.Name == added.Name })
		}
		if !slices.Contains(after, added) || !slices.Equal(others(before), others(after)) {
			t.Fatalf("an edit turned %v into %v", before, after)
		}
	})
}
