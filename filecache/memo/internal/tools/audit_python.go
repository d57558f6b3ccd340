package tools

import (
	"encoding/binary"
	"fmt"
	"path"
	"strings"
	"time"

	"fcache/filecache/memo/internal/disk"
	"fcache/filecache/memo/internal/facts"
	"fcache/internal/quote"
)

// checkBytecode is for a __pycache__. Python trusts a .pyc file if the source's size and mtime, in whole seconds, are those in its header.
func checkBytecode(top File) (found Finding, err error) {
	const (
		headerSize, flagsAt, timeAt, sizeAt = 16, 4, 8, 12
		byTime, byCheckedHash               = 0, 3
	)
	if top.Total().Asked.Has(facts.List) { // Python itself never lists the folder, but a Python script may
		return Finding{IsOrdinary: true}, nil
	}
	le := binary.LittleEndian
	for _, bytecode := range oldFilesRead(top.Path) {
		header := readAt(bytecode.String(), 0, headerSize)
		wasCompiledAnew := bytecode.IsOwn()
		if len(header) < headerSize || bytecode.Parent != top.Path || wasCompiledAnew {
			continue
		}
		if flags := le.Uint32(header[flagsAt:]); flags != byTime {
			if flags != byCheckedHash { // Python never looks at the source
				found.Inputs = append(found.Inputs, bytecode)
			}
			continue
		}
		module, _, _ := strings.Cut(bytecode.Name, ".")
		source := top.Parent.Child(module + ".py")
		if source == nil {
			continue
		}
		then := source.Before
		isTrusted := le.Uint32(header[timeAt:]) == uint32(seconds(then.ModTime)) && le.Uint32(header[sizeAt:]) == uint32(then.Size)
		if isTrusted && wasEditedJustAfter(then.ModTime, bytecode.Before.ModTime) {
			shown := path.Join(path.Dir(top.Shown), quote.Printable(source.Name))
			return found, fmt.Errorf("%s was edited within the second of its .pyc file, so Python may have run the old code; touch it", shown)
		}
		if isTrusted && then.Kind == disk.File {
			found.StandsFor = append(found.StandsFor, source)
		}
		// The source may have been edited and given its old mtime. Unpacking a package can leave the same sign, in any order.
		if isTrusted && then.ChangeTime > bytecode.Before.ChangeTime && top.IsSource {
			found.Inputs = append(found.Inputs, bytecode)
		}
	}
	return found, nil
}

// pytestsValues returns the values in a .pytest_cache that the run asked for, whether or not they were there.
// Tests read such values, and --lf picks its tests by one. The list of all tests only orders them.
func pytestsValues(top *facts.Path) (values []*facts.Path) {
	var visit func(p *facts.Path)
	visit = func(p *facts.Path) {
		if p.Total().Told.Has(facts.Read) && p.Name != "nodeids" {
			values = append(values, p)
		}
		for _, child := range p.Children() {
			visit(child)
		}
	}
	if folder := top.Child("v"); folder != nil {
		visit(folder)
	}
	return values
}

func (a *Audit) noteMypyCache(top *facts.Path) {
	for _, file := range oldFilesRead(top) {
		a.newestMypyFile = max(a.newestMypyFile, file.Before.ModTime)
	}
}

// refuseStaleMypyCache is for the sources that mypy only looked at. Like Python, mypy trusts a size and an mtime in whole seconds.
func (a *Audit) refuseStaleMypyCache(files []File) error {
	for _, file := range files {
		isPython := strings.HasSuffix(file.Name, ".py") || strings.HasSuffix(file.Name, ".pyi")
		wasOnlyLookedAt := !file.Total().Told.Has(facts.Read)
		if isPython && file.IsSource && wasOnlyLookedAt && wasEditedJustAfter(file.Before.ModTime, a.newestMypyFile) {
			return fmt.Errorf("%s was edited within the second of mypy's cache, so mypy may have checked the old code; touch it", file.Shown)
		}
	}
	return nil
}

// wasEditedJustAfter reports whether a source's mtime is in the same second as a cache file's, and not earlier.
// Two equal mtimes of whole seconds tell nothing: unpacking an image gives those.
func wasEditedJustAfter(source, cached int64) bool {
	isWholeSecond := source%int64(time.Second) == 0
	return seconds(source) == seconds(cached) && source >= cached && !isWholeSecond
}

func seconds(unixNano int64) int64 { return unixNano / int64(time.Second) }
