//go:build linux

package tools

import (
	"archive/tar"
	"archive/zip"
	"bytes"
	"compress/gzip"
	"crypto/sha512"
	"encoding/base64"
	"fmt"
	"io/fs"
	"net/http"
	"net/http/httptest"
	"testing"
	"testing/fstest"
)

// serveRegistry serves a package called greet, for npm and for pip, and returns the server's URL.
// The package has a second program, stamp, which prints the commit. Installing that is not running it.
func serveRegistry(t *testing.T) string {
	const (
		tarballPath = "/greet/-/greet-1.0.0.tgz"
		wheelPath   = "/greet-1.0-py3-none-any.whl"
	)
	mux := http.NewServeMux()
	server := httptest.NewServer(mux)
	t.Cleanup(server.Close)
	serve := func(path, contentType string, body []byte) {
		mux.HandleFunc(path, func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Content-Type", contentType)
			_, _ = w.Write(body)
		})
	}

	tarball := npmPackage(t)
	sum := sha512.Sum512(tarball)
	serve(tarballPath, "application/octet-stream", tarball)
	serve("/greet", "application/json", fmt.Appendf(nil, `{"name": "greet", "dist-tags": {"latest": "1.0.0"}, "versions": {"1.0.0":
		{"name": "greet", "version": "1.0.0", "bin": {"greet": "cli.js", "stamp": "stamp.js"}, "dist": {"tarball": %q, "integrity": "sha512-%s"}}}}`,
		server.URL+tarballPath, base64.StdEncoding.EncodeToString(sum[:])))
	serve(wheelPath, "application/octet-stream", wheel(t))
	serve("/simple/greet/", "text/html", fmt.Appendf(nil, `<!DOCTYPE html><a href=%q>%s</a>`, wheelPath, wheelPath[1:]))
	return server.URL
}

func file(content string) *fstest.MapFile { return &fstest.MapFile{Data: []byte(content), Mode: 0o644} }

func npmPackage(t *testing.T) []byte {
	var packed bytes.Buffer
	compressor := gzip.NewWriter(&packed)
	archive := tar.NewWriter(compressor)
	check(t, archive.AddFS(fstest.MapFS{
		"package":              {Mode: 0o755 | fs.ModeDir},
		"package/package.json": file(`{"name": "greet", "version": "1.0.0", "bin": {"greet": "cli.js", "stamp": "stamp.js"}}`),
		"package/stamp.js":     file("#!/usr/bin/env node\n" + `console.log("built from", process.env.GITHUB_SHA)`),
		"package/index.js":     file(`module.exports = name => (process.env.GREETING || "hello") + " " + name`),
		"package/cli.js":       file("#!/usr/bin/env node\n" + `console.log(require(".")(require("fs").readFileSync("name.txt")))`),
	}))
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
