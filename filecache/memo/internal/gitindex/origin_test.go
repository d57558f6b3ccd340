package gitindex

import "testing"

func TestAnOriginIsTheSameHoweverItIsReached(t *testing.T) {
	for _, url := range []string{
		"https://example.com/team/app", "https://Example.com/team/app.git/", "https://gitlab-ci-token:a:b@c@example.com:8443/team/app.git",
		"git@example.com:team/app.git", "ssh://git@example.com:22/team/app.git", "example.com:/team/app",
	} {
		if got := hostAndPath(url); got != "example.com/team/app" {
			t.Errorf("%s gives %s", url, got)
		}
	}
	if a, b := hostAndPath("/srv/app/.git"), hostAndPath("file:///srv/app"); a != b || a == hostAndPath("/srv/other") {
		t.Errorf("a local origin gives %s and %s", a, b)
	}
}
