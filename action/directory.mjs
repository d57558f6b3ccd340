// The cache directory, as the action keeps it.

import { existsSync, readdirSync, statSync } from 'node:fs';
import path from 'node:path';
import { shortHash } from './runner.mjs';

// stateOfEntries changes whenever an entry is written, renewed or removed.
export function stateOfEntries(directory) {
  const names = existsSync(directory) ? readdirSync(directory).filter((name) => name.endsWith('.cache')) : [];
  return shortHash(names.sort().map((name) => {
    const { size, mtimeMs } = statSync(path.join(directory, name));
    return `${name} ${size} ${mtimeMs}`;
  }));
}
