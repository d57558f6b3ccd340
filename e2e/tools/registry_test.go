//go:build linux

package tools

import (
	"archive/tar"
	"archive/zip"
	"bytes"
	"compress/gzip"
	"crypto/sha256"
	"crypto/sha512"
	"encoding/base64"
	"fmt"
	"io/fs"
	"net/http"
	"net/http/httptest"
	"os/exec"
	"path/filepath"
	"sync"
	"testing"
	"testing/fstest"
)

// serveRegistry serves a package called greet, for npm and for pip, and returns the server's URL.
// A second package for npm, and a second module for pip, is stamp, which prints the commit. Installing that is not running it.
// The server also has Yarn for corepack, Node's headers for node-gyp, and Maven's plugins.
func serveRegistry(t *testing.T) string {
	const wheelPath = "/greet-1.0-py3-none-any.whl"
	mux := http.NewServeMux()
	server := httptest.NewServer(mux)
	t.Cleanup(server.Close)
	serve := func(path, contentType string, body []byte) {
		mux.HandleFunc(path, func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Content-Type", contentType)
			_, _ = w.Write(body)
		})
	}

	for name, files := range npmPackages {
		manifest := fmt.Sprintf(`"name": %q, "version": "1.0.0", "bin": {%[1]q: "cli.js"}`, name)
		tarball := packForNpm(t, "{"+manifest+"}", files)
		tarballPath := fmt.Sprintf("/%s/-/%[1]s-1.0.0.tgz", name)
		sum := sha512.Sum512(tarball)
		serve(tarballPath, "application/octet-stream", tarball)
		serve("/"+name, "application/json", fmt.Appendf(nil, `{"name": %q, "dist-tags": {"latest": "1.0.0"}, "time": {"1.0.0": "2020-01-01T00:00:00Z"},
			"versions": {"1.0.0": {%s, "dist": {"tarball": %q, "integrity": "sha512-%s"}}}}`,
			name, manifest, server.URL+tarballPath, base64.StdEncoding.EncodeToString(sum[:])))
	}
	serve(wheelPath, "application/octet-stream", wheel(t))
	serve("/simple/greet/", "text/html", fmt.Appendf(nil, `<!DOCTYPE html><a href=%q>%s</a>`, wheelPath, wheelPath[1:]))

	serve("/yarn/1.22.22", "application/json", fmt.Appendf(nil, `{"dist": {"tarball": "%s/yarn.tgz"}}`, server.URL))
	mux.HandleFunc("/yarn.tgz", func(w http.ResponseWriter, _ *http.Request) {
		_, _ = w.Write(packFolder(t, "managers/node_modules", "yarn"))
	})
	headers := sync.OnceValue(func() []byte { return packFolder(t, ".", "node24/include/node") })
	mux.HandleFunc("/node/{version}/{name}", func(w http.ResponseWriter, request *http.Request) {
		if request.PathValue("name") == "SHASUMS256.txt" {
			_, _ = w.Write(fmt.Appendf(nil, "%x  node-%s-headers.tar.gz\n", sha256.Sum256(headers()), request.PathValue("version")))
		} else {
			_, _ = w.Write(headers())
		}
	})
	mux.Handle("/maven/", http.StripPrefix("/maven", http.FileServer(http.Dir(mavenRepository))))
	return server.URL
}

// mavenRepository is where Debian's packages put Maven's plugins.
const mavenRepository = "/usr/share/maven-repo"

// packFolder makes a download of something that scripts/tools has installed.
func packFolder(t *testing.T, parent, folder string) []byte {
	packed, err := exec.Command("tar", "-czf", "-", "-C", filepath.Join(toolsDir, parent), folder).Output()
	if err != nil {
		t.Error(err)
	}
	return packed
}

func file(content string) *fstest.MapFile { return &fstest.MapFile{Data: []byte(content), Mode: 0o644} }

// npmPackages has each package's files. Its program is cli.js.
var npmPackages = map[string]map[string]string{
	"greet": {
		"index.js": `module.exports = name => (process.env.GREETING || "hello") + " " + name`,
		"cli.js":   "#!/usr/bin/env node\n" + `console.log(require(".")(require("fs").readFileSync("name.txt")))`,
	},
	"stamp": {"cli.js": "#!/usr/bin/env node\n" + `console.log("built from", process.env.GITHUB_SHA)`},
}

func packForNpm(t *testing.T, manifest string, files map[string]string) []byte {
	tree := fstest.MapFS{"package": {Mode: 0o755 | fs.ModeDir}, "package/package.json": file(manifest)}
	for name, content := range files {
		tree["package/"+name] = file(content)
	}
	var packed bytes.Buffer
	compressor := gzip.NewWriter(&packed)
	archive := tar.NewWriter(compressor)
	check(t, archive.AddFS(tree))
	check(t, archive.Close())
	check(t, compressor.Close())
	return packed.Bytes()
}

func wheel(t *testing.T) []byte {
	var packed bytes.Buffer
	archive := zip.NewWriter(&packed)
	check(t, archive.AddFS(fstest.MapFS{
		"greet.py":                     file("WORD = 'hello'\n"),
		"stamp.py":                     file("import os\nprint('built from', os.environ['GITHUB_SHA'])\n"),
		"greet-1.0.dist-info/METADATA": file("Metadata-Version: 2.1\nName: greet\nVersion: 1.0\n"),
		"greet-1.0.dist-info/WHEEL":    file("Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n"),
		"greet-1.0.dist-info/RECORD":   file("greet.py,,\nstamp.py,,\n"),
	}))
	check(t, archive.Close())
	return packed.Bytes()
}
