// The action's last step, which runs even if the job has failed: it writes the summary, and saves the directory.

import { stateOfEntries } from './directory.mjs';
import { annotate, input, run, savedState } from './runner.mjs';
import { saveFolder } from './service.mjs';

function fcache(...args) {
  try {
    run(savedState('program'), args);
  } catch (error) {
    annotate('warning', error.message);
  }
}

async function saveDirectory(directory) {
  fcache('--dir', directory, 'purge');
  // A job that has failed did not reach all its steps, and their records are still good.
  if (input('job-status') === 'success') {
    fcache('--dir', directory, 'remove-all', '--untouched');
  }
  if (stateOfEntries(directory) === savedState('entries')) {
    console.log('No entry has changed, so nothing is saved.');
  } else {
    await saveFolder(directory, savedState('key'));
  }
}

if (savedState('program')) {
  fcache('stats', '--markdown');
}
if (savedState('directory')) {
  await saveDirectory(savedState('directory'));
}
// The client's open connections would keep Node waiting.
process.exit();
