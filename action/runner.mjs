// How an action talks to GitHub's runner, and starts programs.

import { execFileSync } from 'node:child_process';
import { createHash, randomUUID } from 'node:crypto';
import { appendFileSync, existsSync } from 'node:fs';
import path from 'node:path';

const { env } = process;

export const isWindows = process.platform === 'win32';

export function input(name) {
  return env[`INPUT_${name.toUpperCase()}`] ?? '';
}

// The delimiter is random, so that no value can end early and set another name.
function appendPair(file, name, value) {
  const delimiter = randomUUID();
  appendFileSync(file, `${name}<<${delimiter}\n${value}\n${delimiter}\n`);
}

// setDefault gives the job's later steps a variable, unless the workflow has set that variable.
export function setDefault(name, value) {
  if (!env[name]) {
    env[name] = value;
    appendPair(env.GITHUB_ENV, name, value);
  }
}

export function addToPath(folder) {
  appendFileSync(env.GITHUB_PATH, `${folder}\n`);
}

export function saveState(name, value) {
  appendPair(env.GITHUB_STATE, name, value);
}

export function savedState(name) {
  return env[`STATE_${name}`] ?? '';
}

// annotate shows a message in the job's summary. The level is warning or error.
export function annotate(level, message) {
  console.log(`::${level}::fcache: ${message.replace(/[%\r\n]/g, encodeURIComponent)}`);
}

// findProgram returns undefined if PATH has no such program.
export function findProgram(name) {
  const file = isWindows ? `${name}.exe` : name;
  return env.PATH.split(path.delimiter).map((folder) => path.join(folder, file)).find(existsSync);
}

export function run(program, args, options = {}) {
  execFileSync(program, args, { stdio: ['ignore', 'inherit', 'inherit'], ...options });
}

export function shortHash(parts) {
  const hash = createHash('sha256');
  for (const part of parts) {
    hash.update(`${part.length}:`).update(part);
  }
  return hash.digest('hex').slice(0, 16);
}
