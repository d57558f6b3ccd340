// The action's step: it installs fcache, sets its variables, and restores its directory.

import { randomUUID } from 'node:crypto';
import path from 'node:path';
import { stateOfEntries } from './directory.mjs';
import { install } from './install.mjs';
import { annotate, input, saveState, setDefault, shortHash } from './runner.mjs';
import { restoreFolder } from './service.mjs';

const { env } = process;

function setVariables() {
  setDefault('FCACHE_DIR', path.join(env.RUNNER_TEMP, 'fcache'));
  setDefault('FCACHE_TIMEOUT', '7d');
  setDefault('FCACHE_CARRY', 'true');
  setDefault('FCACHE_SYNC', 'false');
  setDefault('FCACHE_SCOPE', `${env.RUNNER_OS}-${env.RUNNER_ARCH}-${shortHash([input('scope')])}`);
  setDefault('FCACHE_JOB', `${env.GITHUB_RUN_ID}-${randomUUID().slice(0, 8)}`);
  // husky changes .git/config during an install, which no hit could do.
  setDefault('HUSKY', '0');
}

async function restoreDirectory(directory) {
  const job = shortHash([env.GITHUB_WORKFLOW, env.GITHUB_JOB, env.FCACHE_SCOPE, input('scope')]);
  const prefix = `fcache-${env.RUNNER_OS}-${env.RUNNER_ARCH}-${job}-`;
  const restored = await restoreFolder(directory, prefix);
  console.log(restored ? `Restored ${restored}.` : 'No earlier job has saved a directory.');
  saveState('directory', directory);
  saveState('entries', stateOfEntries(directory));
  // GitHub never overwrites a saved cache, so each job saves under a new key.
  saveState('key', prefix + randomUUID());
}

try {
  // A directory of the workflow's own choice may hold other jobs' entries, which the last step would remove.
  const keepsDirectory = !env.FCACHE_DIR && !env.FCACHE_REMOTE;
  setVariables();
  saveState('program', await install());
  if (keepsDirectory) {
    await restoreDirectory(env.FCACHE_DIR);
  }
} catch (error) {
  annotate('error', error.message);
  process.exitCode = 1;
}
// The client's open connections would keep Node waiting.
process.exit();
