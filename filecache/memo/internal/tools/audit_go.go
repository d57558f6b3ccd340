package tools

import (
	"bytes"
	"fmt"
	"iter"
	"os"
	"path"
	"slices"
	"strconv"
	"strings"

	"fcache/filecache/memo/internal/facts"
	"fcache/internal/quote"
)

// goOutput is a result in Go's build cache that an earlier run left there, and that this run looked up.
// The go command looks an action up only to use its result.
type goOutput struct {
	file    string
	size    int64
	written int64 // in Unix nanoseconds
}

// readGoEntry returns the result that an entry of Go's cache names. That result's file is given from the cache's top.
func readGoEntry(file string) (output goOutput, isEntry bool) {
	const entrySize = 256
	if !strings.HasSuffix(file, "-a") {
		return goOutput{}, false
	}
	// An entry is "v1 ACTION OUTPUT SIZE TIME".
	fields := strings.Fields(string(readAt(file, 0, entrySize)))
	if len(fields) != 5 || len(fields[2]) < 2 {
		return goOutput{}, false
	}
	id := fields[2]
	output.file = id[:2] + "/" + id + "-d"
	output.size, _ = strconv.ParseInt(fields[3], 10, 64)
	output.written, _ = strconv.ParseInt(fields[4], 10, 64)
	return output, true
}

func (a *Audit) earlierGoOutputs(cache *facts.Path) (outputs []goOutput) {
	for _, entry := range oldFilesRead(cache) {
		output, isEntry := readGoEntry(entry.String())
		if isEntry && output.written < a.began.UnixNano() {
			output.file = cache.String() + "/" + output.file
			outputs = append(outputs, output)
		}
	}
	return outputs
}

// refuseCachedGoTests looks for the output of a test that passed, which ends in a line such as "ok  \tpkg\t0.1s".
func (a *Audit) refuseCachedGoTests(cache *facts.Path) error {
	const tailSize = 1024
	// "go clean -testcache" only writes down the time before which results are not to be used.
	expiry, _ := os.ReadFile(cache.String() + "/testexpire.txt")
	cleaned, _ := strconv.ParseInt(strings.TrimSpace(string(expiry)), 10, 64)
	for _, output := range a.earlierGoOutputs(cache) {
		tail := readAt(output.file, max(output.size-tailSize, 0), tailSize)
		tail = bytes.TrimSuffix(tail, []byte("\n"))
		lastLine := tail[bytes.LastIndexByte(tail, '\n')+1:]
		lastLine = bytes.TrimPrefix(lastLine, []byte("\x16")) // go test -json marks its own lines
		rest, isTestResult := bytes.CutPrefix(lastLine, []byte("ok  \t"))
		if isTestResult && output.written >= cleaned {
			pkg, _, _ := bytes.Cut(rest, []byte("\t"))
			return fmt.Errorf("go test replayed its own cached result for %q, whose inputs nobody saw; give it -count=1", pkg)
		}
	}
	return nil
}

// refuseUncheckedIncludes is for a package with C or assembly in it. Go checks its cache against the files in the
// package's own folder, and against no other header. With a warm cache nothing reads such a header, so the trace cannot see it either.
func (a *Audit) refuseUncheckedIncludes(files []File) error {
	if len(a.goCaches) == 0 {
		return nil
	}
	var suspects []goPackage
	for _, pkg := range goPackagesIn(files) {
		if pkg.findOutsideHeader() {
			suspects = append(suspects, pkg)
		}
	}
	if len(suspects) == 0 {
		return nil
	}
	// A package's files may have been read and then left out by a build tag. Only a result that names them shows otherwise.
	for _, cache := range a.goCaches {
		for _, output := range a.earlierGoOutputs(cache) {
			content := output.read()
			if i := slices.IndexFunc(suspects, func(pkg goPackage) bool { return pkg.isIn(content) }); i >= 0 {
				return fmt.Errorf("go took the package of %s from its own cache, and does not check that against %s; give go the flag -a, or move the header beside that file",
					suspects[i].includer, quote.Printable(suspects[i].header))
			}
		}
	}
	return nil
}

// read returns the content. The cache keeps a linked program as the one file in a folder.
func (o goOutput) read() []byte {
	file := o.file
	if inside, err := os.ReadDir(file); err == nil && len(inside) == 1 {
		file += "/" + inside[0].Name()
	}
	content, _ := os.ReadFile(file)
	return content
}

// goPackage is the sources that a run read in one folder.
type goPackage struct {
	files []File

	// findOutsideHeader sets these.
	header, includer string
	foreignFiles     []string // the names of its files that are assembly or use cgo
}

var goSourceExtensions = []string{".go", ".c", ".h", ".cc", ".cpp", ".cxx", ".hh", ".hpp", ".hxx", ".m", ".s", ".S"}

// goPackagesIn leaves out the standard library, and the downloads. Those reach no header of the project's, unless a variable leads them there.
func goPackagesIn(files []File) (packages []goPackage) {
	indexes := map[*facts.Path]int{}
	includesDownloads := variablesAddIncludeFolders()
	for _, file := range files {
		isSource := slices.Contains(goSourceExtensions, path.Ext(file.Name)) && file.Total().Told.Has(facts.Read)
		if !isSource || file.IsDownload && !includesDownloads || isInGoRoot(file.Path) {
			continue
		}
		if _, isKnown := indexes[file.Parent]; !isKnown {
			indexes[file.Parent] = len(packages)
			packages = append(packages, goPackage{})
		}
		pkg := &packages[indexes[file.Parent]]
		pkg.files = append(pkg.files, file)
	}
	return packages
}

// isInGoRoot knows Go's own tree by the folder of its compiler, which every build looks at.
func isInGoRoot(file *facts.Path) bool {
	for folder := file.Parent; folder.Parent != nil; folder = folder.Parent {
		if pkg := folder.Parent.Child("pkg"); folder.Name == "src" && pkg != nil && pkg.Child("tool") != nil {
			return true
		}
	}
	return false
}

func variablesAddIncludeFolders() bool {
	flags := os.Getenv("CGO_CFLAGS") + " " + os.Getenv("CGO_CPPFLAGS") + " " + os.Getenv("CGO_CXXFLAGS")
	return addsIncludeFolders(flags) || os.Getenv("CPATH")+os.Getenv("C_INCLUDE_PATH")+os.Getenv("CPLUS_INCLUDE_PATH") != ""
}

// addsIncludeFolders takes a compiler's flags, or a #cgo line. The small -i starts -isystem, -iquote and -include.
func addsIncludeFolders(flags string) bool {
	return slices.ContainsFunc(strings.Fields(flags), func(flag string) bool {
		return strings.HasPrefix(flag, "-I") || strings.HasPrefix(flag, "-i") || flag == "pkg-config:"
	})
}

// include is one #include line.
type include struct {
	header   string
	isQuoted bool // it is not in angle brackets
	file     File
}

// findOutsideHeader reports whether the package may include a header that is neither in its folder nor the system's.
func (pkg *goPackage) findOutsideHeader() bool {
	var includes []include
	hasOwnFolders := variablesAddIncludeFolders()
	for _, file := range pkg.files {
		content, _ := os.ReadFile(file.String())
		isGo := path.Ext(file.Name) == ".go"
		if isGo && !bytes.Contains(content, []byte(`"C"`)) {
			continue
		}
		if isGo || isAssembly(file.Name) {
			pkg.foreignFiles = append(pkg.foreignFiles, file.Name)
		}
		for directive, rest := range directivesIn(string(content)) {
			hasOwnFolders = hasOwnFolders || directive == "cgo" && addsIncludeFolders(rest)
			if directive == "include" {
				header, _, _ := strings.Cut(rest, " ")
				includes = append(includes, include{header: strings.Trim(header, `"<>`), isQuoted: !strings.HasPrefix(rest, "<"), file: file})
			}
		}
	}
	i := slices.IndexFunc(includes, func(each include) bool { return each.mayBeOutside(hasOwnFolders) })
	if i >= 0 {
		pkg.header = includes[i].header
		pkg.includer = includes[i].file.Shown
	}
	return i >= 0 && len(pkg.foreignFiles) > 0
}

func isAssembly(name string) bool { return path.Ext(name) == ".s" }

func (in include) mayBeOutside(hasOwnFolders bool) bool {
	name := path.Clean(in.header)
	isPlainName := !strings.Contains(name, "/")
	// Go checks only the files that it knows by their extensions. The other two kinds come from Go itself.
	isChecked := slices.Contains(goSourceExtensions, path.Ext(name)) && exists(in.file.Parent.String()+"/"+name)
	isGos := isAssembly(in.file.Name) && path.Ext(name) == ".h" || name == "_cgo_export.h"
	if isPlainName && (isChecked || isGos) {
		return false
	}
	return in.isQuoted || hasOwnFolders
}

// directivesIn yields the word and the rest of each line such as "#include <a.h>", which may stand in a comment of Go's.
func directivesIn(source string) iter.Seq2[string, string] {
	return func(yield func(string, string) bool) {
		for line := range strings.Lines(source) {
			line, isDirective := strings.CutPrefix(strings.TrimLeft(line, " \t/*"), "#")
			line = strings.TrimSpace(line)
			rest := strings.TrimLeft(line, "abcdefghijklmnopqrstuvwxyz")
			if isDirective && !yield(strings.TrimSuffix(line, rest), strings.TrimSpace(rest)) {
				return
			}
		}
	}
}

// isIn reports whether a result of Go's cache was made from the package: it is compiled code that names one of the package's files, or a list of cgo's files.
func (pkg *goPackage) isIn(result []byte) bool {
	return slices.ContainsFunc(pkg.foreignFiles, func(name string) bool {
		isCompiled := bytes.Contains(result, []byte("/"+name)) && (isAssembly(name) || bytes.Contains(result, []byte("_cgo_")))
		return isCompiled || bytes.Contains(result, []byte(strings.TrimSuffix(name, ".go")+".cgo1.go"))
	})
}
