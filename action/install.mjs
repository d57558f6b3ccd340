// Puts fcache on the runner. It is built from this action's own sources, once for each version and system.

import { existsSync, mkdirSync, readFileSync, readdirSync, renameSync, rmSync, statSync } from 'node:fs';
import path from 'node:path';
import { fileURLToPath } from 'node:url';
import { addToPath, findProgram, run, shortHash } from './runner.mjs';
import { restoreFolder, saveFolder } from './service.mjs';

const { env } = process;
const top = fileURLToPath(new URL('..', import.meta.url));

function hashOfSources() {
  const filesBelow = (folder) => readdirSync(path.join(top, folder), { recursive: true }).map((name) => path.join(folder, name));
  const names = ['go.mod', 'go.sum', 'main.go', ...['cmd', 'filecache', 'internal', 'keyhash'].flatMap(filesBelow)];
  const sources = names.filter((name) => !name.endsWith('_test.go') && statSync(path.join(top, name)).isFile()).sort();
  return shortHash(sources.flatMap((name) => [name, readFileSync(path.join(top, name))]));
}

// build has Go use caches of its own, so that the job's carried folders hold nothing of fcache's.
function build(folder) {
  if (!findProgram('go')) {
    throw new Error('there is neither fcache nor Go on PATH; install one of them before this step');
  }
  console.log('Building fcache. Later jobs get it from the cache.');
  const scratch = path.join(env.RUNNER_TEMP, 'fcache-build');
  const goSettings = {
    CGO_ENABLED: '0', GOOS: '', GOARCH: '', GOWORK: 'off', GOTOOLCHAIN: 'auto', GOFLAGS: '-modcacherw',
    GOCACHE: path.join(scratch, 'cache'), GOMODCACHE: path.join(scratch, 'modules'),
  };
  const flagsOfScriptsBuild = ['-trimpath', '-tags=urfave_cli_no_docs,urfave_cli_no_suggest', '-ldflags=-s -w'];
  const args = ['build', '-buildvcs=false', ...flagsOfScriptsBuild, '-o', folder + path.sep, '.', './cmd/fcache-remote'];
  run('go', args, { cwd: top, env: { ...env, ...goSettings } });
  rmSync(scratch, { recursive: true, force: true });
}

// install returns the path of the program. A workflow that has installed its own fcache keeps that one.
export async function install() {
  const installed = findProgram('fcache');
  if (installed) {
    return installed;
  }
  const key = `fcache-programs-${env.RUNNER_OS}-${env.RUNNER_ARCH}-${hashOfSources()}`;
  const folder = path.join(env.RUNNER_TOOL_CACHE, key);
  if (!existsSync(folder)) {
    // The folder outlives the job on a runner of one's own, so it must appear whole.
    const draft = path.join(`${folder}.${process.pid}`, 'bin');
    mkdirSync(draft, { recursive: true });
    if (!(await restoreFolder(draft, key))) {
      build(draft);
      await saveFolder(draft, key);
    }
    // The client has made the draft's parent the working directory, which Windows would not let go.
    process.chdir(top);
    if (!existsSync(folder)) {
      renameSync(draft, folder);
    }
    rmSync(path.dirname(draft), { recursive: true });
  }
  addToPath(folder);
  return path.join(folder, 'fcache');
}
