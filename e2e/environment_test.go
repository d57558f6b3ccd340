//go:build unix

package e2e

import (
	"errors"
	"strings"
	"testing"

	"fcache/filecache"
)

func TestBrokenCache(t *testing.T) {
	t.Parallel()
	for name, setUp := range map[string]string{"new": "mkdir $FCACHE_DIR", "used": "fcache set k v"} {
		t.Run(name, func(t *testing.T) {
			b := newUnprivilegedBox(t)
			b.sh(setUp+"; chmod 500 $FCACHE_DIR").want(0, "")
			defer b.sh("chmod 700 $FCACHE_DIR")
			b.fcache("run", "--", "echo", "hi").wantMessage(0, "hi\n", "warning")
			b.fcache("set", "k", "w").wantMessage(2, "", "permission denied")
		})
	}
}

func TestReadOnlyDirectory(t *testing.T) {
	t.Parallel()
	b := newUnprivilegedBox(t)
	b.sh("fcache set a 1; fcache set b 2; fcache run -- echo hi; chmod -R a-w $FCACHE_DIR").want(0, "hi\n")
	defer b.sh("chmod -R u+w $FCACHE_DIR")
	b.sh("fcache get a; fcache run -- echo hi; fcache list --prefix b; fcache purge; fcache verify").want(0, "1hi\nb\n")
	if entries := b.stats().Entries; entries != 3 {
		t.Errorf("stats counts %d entries, want 3", entries)
	}
	o := b.fcache("remove-all", "--json")
	namesEachFile := strings.Count(o.stderr, ".cache") == 3 && strings.Count(o.stdout, ".cache") == 3
	if o.code != 2 || !namesEachFile {
		t.Errorf("each of three files should be named: %v", o)
	}
}

func TestLowOpenFileLimit(t *testing.T) {
	t.Parallel()
	b := newBox(t)
	b.sh(`mkdir tree; for i in $(seq 600); do echo $i >tree/$i; echo "{\"key\":\"$i\",\"value\":\"v\"}"; done >in; export FCACHE_SYNC=0
		ulimit -n 32
		fcache import in && fcache export | grep -c '' && fcache verify && fcache set --max-entries 300 k v &&
		fcache run --file tree --output tree -- echo hi && fcache run --check --file tree --output tree -- echo hi && fcache remove-all`).want(0, "600\nhi\n")
	// However few descriptors are left for the cache, the command runs.
	for _, limit := range []string{"12", "14", "16", "18", "20"} {
		o := b.sh("ulimit -n " + limit + "; fcache run -- echo " + limit)
		o.wantResult(0, limit+"\n")
		if strings.Count(o.stderr, "\n") > 1 {
			t.Errorf("ulimit -n %s gives more than one warning: %v", limit, o)
		}
	}
}

func TestSettingsAndLocksOutliveACleanerThatGoesByAge(t *testing.T) {
	t.Parallel()
	needRoot(t)
	need(t, "systemd-tmpfiles")
	const backdate = "find $FCACHE_DIR -exec touch -h -d '40 days ago' {} +"
	// clean removes what is over 30 days old, and then shows which files and settings are left.
	const clean = `echo "e $FCACHE_DIR - - - am:30d" | systemd-tmpfiles --clean -; ls $FCACHE_DIR/.fcache | grep -x -e config -e lock; fcache config max-entries`
	for name, c := range map[string]struct {
		setUp, use string
		user       uint32
	}{
		"writes":           {"", "fcache set k v", ownerUID},
		"reads":            {"", "! fcache has old", ownerUID},
		"a linked config":  {"mv $FCACHE_DIR/.fcache/config $FCACHE_DIR.config; ln -s $FCACHE_DIR.config $FCACHE_DIR/.fcache/config", "fcache list", ownerUID},
		"a group's member": {"chgrp -R 60000 $FCACHE_DIR; chmod -R g=u $FCACHE_DIR", "! fcache has --shared absent", otherUID},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			b := newBox(t)
			owner := b.asUser(ownerUID)
			owner.sh("fcache config max-entries 2; fcache set old v; "+c.setUp).want(0, "")
			b.sh(backdate).want(0, "")
			b.asUser(c.user).sh(c.use).want(0, "")
			owner.sh(clean+"; fcache list --expired").want(0, "config\nlock\n2\n")
		})
	}
	t.Run("a program that stays up", func(t *testing.T) {
		t.Parallel()
		b := newBox(t)
		b.sh("fcache config max-entries 2").want(0, "")
		cache := b.openCache(filecache.Options{})
		b.sh(backdate).want(0, "")
		b.waitUntil("its reads have renewed the files", func() bool {
			if _, err := cache.Get("absent"); !errors.Is(err, filecache.ErrMiss) {
				t.Fatalf("an absent key gives %v", err)
			}
			return b.sh("find $FCACHE_DIR/.fcache -type f -mtime +30").output() == ""
		})
		b.sh(clean).want(0, "config\nlock\n2\n")
	})
}
