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
	"io"
	"io/fs"
	"maps"
	"net/http"
	"net/http/httptest"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/fstest"
)

// serveRegistry serves a package called greet, for npm and for pip, and returns the server's URL.
// A second package for npm, and a second module for pip, is stamp, which prints the commit. Installing that is not running it.
// The server also has Yarn for corepack, Node's headers for node-gyp, and Maven's plugins.
// Go and cargo get a greet too. Each package that is sent goes into a log.
func serveRegistry(t *testing.T, log *downloadLog) string {
	const wheelPath = "/greet-1.0-py3-none-any.whl"
	mux := http.NewServeMux()
	server := httptest.NewServer(log.around(mux))
	t.Cleanup(server.Close)
	serve := func(path, contentType string, body []byte) {
		mux.HandleFunc(path, func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Content-Type", contentType)
			if isPackage(path) {
				w.Header().Set("Cache-Control", "max-age=31536000, immutable")
			}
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
	const goMod = "module example.com/greet\n"
	serve("/go/example.com/greet/@v/v1.0.0.info", "application/json", []byte(`{"Version": "v1.0.0"}`))
	serve("/go/example.com/greet/@v/v1.0.0.mod", "text/plain", []byte(goMod))
	serve("/go/example.com/greet/@v/v1.0.0.zip", "application/zip", zipOf(t, "example.com/greet@v1.0.0/",
		map[string]string{"go.mod": goMod, "greet.go": "package greet\n\nconst Hello = `hello`\n"}))

	crate := tarballOf(t, "greet-1.0.0", map[string]string{
		"Cargo.toml": "[package]\nname = 'greet'\nversion = '1.0.0'\n", "src/lib.rs": `pub const HELLO: &str = "hello";`,
	})
	serve("/cargo/config.json", "application/json", fmt.Appendf(nil, `{"dl": "%s/cargo/{crate}-{version}.crate"}`, server.URL))
	serve("/cargo/gr/ee/greet", "text/plain", fmt.Appendf(nil, `{"name": "greet", "vers": "1.0.0", "deps": [], "features": {}, "cksum": "%x"}`, sha256.Sum256(crate)))
	serve("/cargo/greet-1.0.0.crate", "application/gzip", crate)

	mux.Handle("/maven/", http.StripPrefix("/maven", http.FileServer(http.Dir(mavenRepository))))
	return server.URL
}

// downloadLog has the path of each package that a registry has been asked for.
type downloadLog struct {
	mu    sync.Mutex
	paths []string
}

func isPackage(urlPath string) bool {
	return slices.Contains([]string{".tgz", ".whl", ".zip", ".crate", ".jar", ".pom"}, filepath.Ext(urlPath))
}

func (l *downloadLog) around(registry http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		if isPackage(request.URL.Path) {
			l.mu.Lock()
			l.paths = append(l.paths, request.URL.Path+"\n")
			l.mu.Unlock()
		}
		registry.ServeHTTP(w, request)
	})
}

// take empties the log, and returns its lines in order.
func (l *downloadLog) take() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	lines := slices.Compact(slices.Sorted(slices.Values(l.paths)))
	l.paths = nil
	return strings.Join(lines, "")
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
	files = maps.Clone(files)
	files["package.json"] = manifest
	return tarballOf(t, "package", files)
}

func tarballOf(t *testing.T, top string, files map[string]string) []byte {
	tree := fstest.MapFS{top: {Mode: 0o755 | fs.ModeDir}}
	for name, content := range files {
		tree[top+"/"+name] = file(content)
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

// zipOf makes no entries for folders, which Go does not allow.
func zipOf(t *testing.T, prefix string, files map[string]string) []byte {
	var packed bytes.Buffer
	archive := zip.NewWriter(&packed)
	for name, content := range files {
		member, err := archive.Create(prefix + name)
		check(t, err)
		_, err = io.WriteString(member, content)
		check(t, err)
	}
	check(t, archive.Close())
	return packed.Bytes()
}
