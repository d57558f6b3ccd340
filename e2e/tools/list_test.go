//go:build linux

package tools

import (
	"cmp"
	"os"
	"slices"
)

func allTools() []tool {
	return slices.Concat(nodeTools("20"), nodeTools("24"), moreNodeTools(), downloadingNodeTools(), javaTools(), pythonTools(), goTools(), otherTools())
}

const npmLock = "npm install --package-lock-only"

// nodeTools are tried under each version of Node.
func nodeTools(version string) []tool {
	node := []string{"node" + version}
	under := ", Node " + version
	return []tool{{
		name:    "tsc" + under,
		setup:   setup{project: "typescript", installed: node, modules: "tsc"},
		command: "node_modules/.bin/tsc", source: "src/word.ts", variable: "NODE_OPTIONS=--require=./hello.cjs",
	}, {
		name:    "npm run build with vite" + under,
		setup:   setup{project: "web", installed: node, modules: "vite"},
		command: "npm run build", source: "src/word.js", variable: "VITE_API=staging",
	}, {
		name:    "jest" + under,
		setup:   setup{project: "jest", installed: node, modules: "jest"},
		command: "node_modules/.bin/jest --verbose", source: "word.js", variable: "GREETING=hi",
	}, {
		name:    "npm ci" + under,
		setup:   setup{project: "install", installed: node, lock: npmLock},
		command: "npm ci", source: "package.json", variable: "NODE_ENV=production", downloads: true,
	}, {
		name:    "prettier --write" + under,
		setup:   setup{project: "web", installed: node, modules: "prettier"},
		command: "node_modules/.bin/prettier --write .", source: "src/word.js", variable: "FORCE_COLOR=1",
	}}
}

func moreNodeTools() []tool {
	node := []string{"node24"}
	managers := []string{"node24", "managers"}
	return []tool{{
		name:    "tsc 7",
		setup:   setup{project: "typescript", installed: node, modules: "tsc7"},
		command: "npx tsc", source: "src/word.ts", variable: "NODE_OPTIONS=--require=./hello.cjs",
	}, {
		name:    "eslint",
		setup:   setup{project: "web", installed: node, modules: "eslint"},
		command: "npx eslint src", source: "src/word.js", variable: "FORCE_COLOR=1",
	}, {
		name:    "vitest",
		setup:   setup{project: "web", installed: node, modules: "vitest"},
		command: "npx vitest run --reporter=verbose --no-color", source: "src/word.js", variable: "VITE_API=staging", pathHolder: "its report",
	}, {
		name:    "esbuild",
		setup:   setup{project: "web", installed: node, modules: "esbuild"},
		command: "npx esbuild src/main.js --bundle --format=esm --outdir=dist", source: "src/word.js", variable: "NODE_OPTIONS=--require=./hello.cjs",
	}, {
		name:    "webpack",
		setup:   setup{project: "web", installed: node, modules: "webpack"},
		command: "npx webpack", source: "src/word.js", variable: "NODE_ENV=development",
	}, {
		name:    "biome format",
		setup:   setup{project: "web", installed: node, modules: "biome"},
		command: "npx biome format --write src", source: "src/word.js", variable: "NODE_OPTIONS=--require=./hello.cjs",
	}, {
		name:    "swc",
		setup:   setup{project: "web", installed: node, modules: "swc"},
		command: "npx swc src --out-dir dist", source: "src/word.js", variable: "NODE_OPTIONS=--require=./hello.cjs",
	}, {
		name:    "npm test after npm ci",
		setup:   setup{project: "install", installed: node, lock: npmLock},
		earlier: []string{"npm ci"},
		command: "npm test", source: "name.txt", variable: "GREETING=hi",
	}, {
		name:    "pnpm install",
		setup:   setup{project: "install", installed: managers, lock: "pnpm install --lockfile-only"},
		command: "pnpm install", source: "package.json", variable: "NODE_ENV=production", downloads: true, pathHolder: "its `node_modules/.bin`",
		unstable: `node_modules/\.(modules\.yaml|pnpm-workspace-state.*)`,
	}, {
		name:    "pnpm test after pnpm install",
		setup:   setup{project: "install", installed: managers, lock: "pnpm install --lockfile-only"},
		earlier: []string{"pnpm install"},
		command: "pnpm test", source: "name.txt", variable: "GREETING=hi", pathHolder: "its log",
		unstable: `node_modules/\.(modules\.yaml|pnpm-workspace-state.*)`,
	}, {
		name:    "bun install",
		setup:   setup{project: "install", installed: []string{"bun"}, lock: "bun install --lockfile-only"},
		command: "bun install --frozen-lockfile", source: "package.json", variable: "NO_COLOR=1", downloads: true,
	}, {
		name:    "bun build",
		setup:   setup{project: "web", installed: []string{"bun"}},
		command: "bun build src/main.js --env inline --outdir dist", source: "src/word.js", variable: "VITE_API=staging",
	}, {
		name:    "npm ci --cache .npm",
		setup:   setup{project: "install", installed: node, lock: npmLock},
		command: "npm ci --cache .npm --prefer-offline", source: "package.json", variable: "NODE_ENV=production", downloads: true,
	}, {
		name:    "yarn install",
		setup:   setup{project: "install", installed: managers, lock: "yarn install"},
		command: "yarn install --frozen-lockfile", source: "package.json", variable: "NODE_ENV=production", downloads: true,
	}, {
		name:    "yarn test after yarn install",
		setup:   setup{project: "install", installed: managers, lock: "yarn install"},
		earlier: []string{"yarn install --frozen-lockfile"},
		command: "yarn test", source: "name.txt", variable: "GREETING=hi",
	}}
}

// yarn4 is not on GitHub, where it acts on the event. TestYarnChecksAPublicPullRequestItself has that.
var yarn4 = setup{
	project: "yarn4", installed: []string{"node24", "yarn4"}, lock: "yarn install --no-immutable",
	unset: []string{"YARN_DISABLE_SELF_UPDATE_CHECK", "GITHUB_ACTIONS", "GITHUB_EVENT_NAME"},
}

var corepack = setup{
	project: "install", installed: []string{"corepack", "node24"}, lock: "npm pkg set packageManager=yarn@1.22.22; corepack yarn install",
	variables: []string{"COREPACK_INTEGRITY_KEYS=0"}, // The test's registry signs nothing.
}

// A rebuild first removes both names of a hard link. With several threads, it may look at both before it removes one, and is then not stored.
var nodeGyp = setup{project: "addon", installed: []string{"node-gyp", "node24", "python"}, machines: "g++", variables: []string{"UV_THREADPOOL_SIZE=1"}}

// downloadingNodeTools keep what they download in places of their own.
func downloadingNodeTools() []tool {
	return []tool{{
		name:    "yarn 4 install",
		setup:   yarn4,
		command: "yarn install", source: "package.json", variable: "YARN_ENABLE_MESSAGE_NAMES=false", downloads: true,
		// The state has a hash of the folder in which each build script ran.
		unstable: `\.yarn/install-state\.gz`, settlesLate: "Yarn's second run still changes its state file",
	}, {
		name:    "pnpm install on another file system",
		setup:   setup{project: "install", installed: []string{"node24", "managers"}, lock: "pnpm install --lockfile-only", onOtherFileSystem: true},
		command: "pnpm install", source: "package.json", variable: "NODE_ENV=production", downloads: true, pathHolder: "its `node_modules/.bin`",
		unstable: `node_modules/\.(modules\.yaml|pnpm-workspace-state.*)`,
	}, {
		name:    "corepack yarn install",
		setup:   corepack,
		command: "corepack yarn install --frozen-lockfile", source: "package.json", variable: "NODE_ENV=production", downloads: true,
	}, {
		name:    "node-gyp rebuild",
		setup:   nodeGyp,
		command: "node-gyp rebuild --loglevel=error", source: "addon.c", variable: "CFLAGS=-O1", downloads: true, pathHolder: "its log",
	}}
}

var gradle = setup{project: "gradle", installed: []string{"gradle"}, isOffline: true}

const mavenPlugins = mavenRepository + "/org/apache/maven/plugins/"

var maven = setup{
	project: "maven", machines: "mvn",
	needs: []string{
		mavenPlugins + "maven-compiler-plugin/3.10.1", mavenPlugins + "maven-resources-plugin/3.3.0", mavenPlugins + "maven-install-plugin/3.1.0",
		mavenRepository + "/org/junit/junit-bom",
	},
}

const mvn = "mvn --batch-mode --quiet --settings settings.xml "

func javaTools() []tool {
	const source = "src/main/java/Word.java"
	return []tool{{
		name:    "gradle jar",
		setup:   gradle,
		command: "gradle --no-daemon --offline jar", source: source, variable: "ORG_GRADLE_PROJECT_release=2",
		settlesLate: "Gradle builds once more after a hit",
	}, {
		name:    "mvn compile",
		setup:   maven,
		command: mvn + "compile", source: source, variable: "GREETING=hi", downloads: true, pathHolder: "`target/maven-status`",
	}}
}

var python = setup{project: "python", installed: []string{"python"}}

func pythonTools() []tool {
	const source = "app/word.py"
	const makeVenv, pipInstall = "python -m venv --without-pip .venv", "pip --python .venv install -r requirements.txt"
	uv := setup{project: "python", installed: []string{"python", "uv"}}
	return []tool{
		{name: "pytest", setup: python, command: "python -m pytest", source: source, variable: "PYTEST_ADDOPTS=-v", pathHolder: "its `rootdir` line"},
		{name: "pytest -q", setup: python, command: "pytest -q", source: source, variable: "PYTEST_ADDOPTS=-s"},
		{
			name: "pytest --cov", setup: python, command: "pytest -q --cov=app", source: source, variable: "PYTEST_ADDOPTS=-s", pathHolder: "`.coverage`",
			unstable: `\.coverage`, settlesLate: "coverage lists `__pycache__`, which Python writes anew after a hit",
		},
		// The score's line tells of the last real run, which a hit is not. TestPylintsLastScoreIsAnInput has that line.
		{name: "pylint", setup: python, command: "pylint --exit-zero --score=n app", source: source, variable: "PYLINTRC=pyproject.toml"},
		{name: "python -m unittest", setup: python, command: "python -m unittest", source: source, variable: "GREETING=hi"},
		{name: "mypy", setup: python, command: "mypy app", source: source, variable: "MYPY_FORCE_COLOR=1"},
		{name: "black", setup: python, command: "black .", source: source, variable: "BLACK_NUM_WORKERS=1"},
		{name: "ruff check", setup: python, command: "ruff check", source: source, variable: "RUFF_OUTPUT_FORMAT=json"},
		{name: "ruff format", setup: python, command: "ruff format", source: source, variable: "RUFF_NO_CACHE=true"},
		{name: "flake8", setup: python, command: "flake8 --extend-ignore=E2", source: source, variable: "PYTHONWARNINGS=error"},
		{
			name: "pip install into a venv", setup: python, earlier: []string{makeVenv},
			command: pipInstall, source: "requirements.txt", variable: "PIP_QUIET=1", downloads: true, pathHolder: "a venv",
		},
		{
			name: "uv pip install", setup: uv, earlier: []string{"uv venv"},
			command: "uv pip install -r requirements.txt", source: "requirements.txt", variable: "UV_NO_INSTALLER_METADATA=1", downloads: true,
		},
		{
			name: "uv run", setup: uv, earlier: []string{"uv venv", "uv pip install -r requirements.txt"},
			command: "uv run --no-project main.py", source: source, variable: "GREETING=hi",
		},
		{
			name: "python in a venv", setup: python, earlier: []string{makeVenv, pipInstall},
			command: ".venv/bin/python main.py", source: source, variable: "GREETING=hi", pathHolder: "a venv",
		},
	}
}

func goTools() []tool {
	const source = "word/word.go"
	cold := setup{project: "go", machines: "go"}
	// Compiling package testing for each job would take too long.
	warm := cold
	warm.variables = []string{"GOCACHE=" + toolsDir + "/go-build"}
	return []tool{
		{name: "go build -trimpath", setup: cold, command: "go build -trimpath -o out/ .", source: source, variable: "GOFLAGS=-ldflags=-s"},
		{name: "go build", setup: warm, command: "go build -o out/ .", source: source, variable: "GOFLAGS=-ldflags=-s", pathHolder: "the program"},
		{name: "go test", setup: warm, command: "go test ./...", source: source, variable: "GOFLAGS=-v"},
		{name: "go vet", setup: warm, command: "go vet ./...", source: source, variable: "GOFLAGS=-tags=more"},
		{name: "go generate", setup: warm, command: "go generate ./...", source: source, variable: "GOFLAGS=-x"},
		{name: "gofmt -w", setup: cold, command: "gofmt -l -w .", source: source, variable: "GOMAXPROCS=1"},
	}
}

func otherTools() []tool {
	c := setup{project: "c", machines: "make"}
	// The log that cmake leaves names the compiler's temporary files.
	cmake := setup{project: "c", installed: []string{"cmake"}, machines: "make", keepsTempPath: true}
	home, _ := os.UserHomeDir()
	rust := setup{project: "rust", machines: "cargo", variables: []string{"RUSTUP_HOME=" + cmp.Or(os.Getenv("RUSTUP_HOME"), home+"/.rustup")}}
	const cmakesNotes = `build/(\.ninja_.*|CMakeFiles/CMakeConfigureLog\.yaml)`
	const cargosNotes = `target/(\.rustc_info\.json|debug/(incremental|\.fingerprint)/.*)`
	return []tool{{
		name: "make with cc", setup: c,
		command: "make", source: "word.h", variable: "CFLAGS=-O2",
	}, {
		name: "cc with a parallel LTO link", setup: c,
		command: "cc -flto=auto -flto-partition=1to1 -o app main.c word.c", source: "word.h", variable: "SOURCE_DATE_EPOCH=1",
	}, {
		name: "cmake with make", setup: cmake,
		command: "sh -c 'cmake -B build && cmake --build build'", source: "word.h", variable: "VERBOSE=1", pathHolder: "`CMakeCache.txt`", unstable: cmakesNotes,
		settlesLate: "cmake's second run still changes its files",
	}, {
		name: "ninja after cmake", setup: cmake, earlier: []string{"cmake -G Ninja -B build"},
		command: "ninja -C build -j1", source: "word.h", variable: "NINJA_STATUS=%f:", pathHolder: "`build.ninja`", unstable: cmakesNotes,
		settlesLate: "ninja notes mtimes and so builds once more after a hit",
	}, {
		name: "cargo build", setup: rust,
		command: "cargo build", source: "src/main.rs", variable: "GREETING=hi", pathHolder: "`target`", unstable: cargosNotes,
	}, {
		name: "cargo test", setup: rust,
		command: "cargo test", source: "src/main.rs", variable: "GREETING=hi", pathHolder: "`target`", unstable: cargosNotes,
	}, {
		name: "javac", setup: setup{project: "java", machines: "javac"},
		command: "javac -d classes -sourcepath src src/Main.java", source: "src/Word.java", variable: "JDK_JAVAC_OPTIONS=-g",
	}, {
		name: "shellcheck", setup: setup{project: "shell", machines: "shellcheck"},
		command: "shellcheck -x main.sh", source: "word.sh", variable: "SHELLCHECK_OPTS=--format=json",
	}}
}
