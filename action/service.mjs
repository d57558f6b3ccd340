// GitHub's cache service. A failure there is a warning, since the job can go on without a cache.

import { copyFileSync, existsSync, mkdirSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { pathToFileURL } from 'node:url';
import { annotate, isWindows, run } from './runner.mjs';

const { env } = process;

// loadLibrary installs GitHub's own client, at the lock file's versions, outside the project and the home.
async function loadLibrary() {
  const folder = path.join(env.RUNNER_TEMP, 'fcache-action');
  const entryPoint = path.join(folder, 'library.mjs');
  if (!existsSync(entryPoint)) {
    mkdirSync(folder, { recursive: true });
    for (const name of ['package.json', 'package-lock.json']) {
      copyFileSync(new URL(name, import.meta.url), path.join(folder, name));
    }
    // In a container without Node, the runner's own Node has an npm beside it.
    const PATH = env.PATH + path.delimiter + path.dirname(process.execPath);
    const args = ['ci', '--ignore-scripts', '--no-audit', '--no-fund', '--no-update-notifier', '--loglevel=error', '--cache=downloads'];
    run('npm', args, { cwd: folder, env: { ...env, PATH }, shell: isWindows });
    writeFileSync(entryPoint, "export * from '@actions/cache';\n");
  }
  return import(pathToFileURL(entryPoint));
}

// The client names an archive by its paths, and takes those from the workspace. So it is given the
// folder's parent as the workspace, and the archive then suits a runner with any layout.
async function withClient(folder, verb, use) {
  try {
    const client = await loadLibrary();
    env.GITHUB_WORKSPACE = path.dirname(folder);
    mkdirSync(env.GITHUB_WORKSPACE, { recursive: true });
    process.chdir(env.GITHUB_WORKSPACE);
    return await use(client, [path.basename(folder)]);
  } catch (error) {
    annotate('warning', `cannot ${verb} ${folder}: ${error.message}`);
    return undefined;
  }
}

// restoreFolder takes the newest archive whose key has a prefix: of this branch, or else of the default branch.
// It returns that key, or undefined.
export function restoreFolder(folder, prefix) {
  return withClient(folder, 'restore', (client, paths) => client.restoreCache(paths, prefix, [prefix]));
}

export function saveFolder(folder, key) {
  return withClient(folder, 'save', (client, paths) => client.saveCache(paths, key));
}
