//go:build unix

package environ

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestTheProjectsPathIsRelative(t *testing.T) {
	inClone := func(policy Policy, value, project string) string {
		policy.Project = []string{"/link", project}
		return newEnvironment(policy, []string{"A=" + strings.ReplaceAll(value, "@", project)}).Digest(Use{})
	}
	for value, isRelative := range map[string]bool{
		"@": true, "@/": true, "@/bin:/usr/bin:@/a/../b": true, "-I@/include -L @/lib --root=@": true, `"@",file://@/x`: true,
		"@2": false, "@.old/x": false, "/mnt@": false, "sub@": false, "-Isub@": false, "@/../shared": false, "@/a/../..": false,
	} {
		if same := inClone(portable, value, "/w/one") == inClone(portable, value, "/other"); same != isRelative {
			t.Errorf("%s: %v", value, same)
		}
	}
	if inClone(portable, "@/x", "/link/real") != inClone(portable, "/link/x", "/link/real") {
		t.Error("the project's spellings differ")
	}
	if inClone(portable, "@/x", "/w") == inClone(portable, "./x", "/w") {
		t.Error("an absolute path passes for one that is spelled as relative")
	}
	for _, policy := range []Policy{{}, {Portable: true, Named: []string{"A"}}} {
		if inClone(policy, "@", "/one") == inClone(policy, "@", "/two") {
			t.Errorf("relative under %+v", policy)
		}
	}
}

func TestPWDInAnyDirectory(t *testing.T) {
	one, two := t.TempDir(), t.TempDir()
	link := filepath.Join(one, "link")
	if err := os.Symlink(two, link); err != nil {
		t.Fatal(err)
	}
	digest := func(policy Policy, dir, pwd string) string {
		t.Chdir(dir)
		t.Setenv("PWD", pwd)
		return Read(policy).Digest(Use{})
	}
	anywhere := Policy{AnyDirectory: true}
	if digest(anywhere, one, one) != digest(anywhere, two, link) {
		t.Error("a true PWD counts")
	}
	if digest(anywhere, one, one) == digest(anywhere, two, one) {
		t.Error("a stale PWD does not count")
	}
	for _, policy := range []Policy{{}, {AnyDirectory: true, Named: []string{"PWD"}}} {
		if digest(policy, two, two) == digest(policy, two, link) {
			t.Errorf("PWD does not count under %+v", policy)
		}
	}
}
