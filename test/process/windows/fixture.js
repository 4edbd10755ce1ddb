import { fork, spawn } from 'node:child_process';
import { once } from 'node:events';
import closer from 'exit-closer';
import { restart } from 'exit-closer/server';
import { cleanup, ready, say, scenarios } from '../../support/scenario.js';

closer.bind(cleanup);

await scenarios({
  portable() {
    closer.configure({ signals: ['SIGTERM', 'SIGUSR2'] });
    closer.onSignal('SIGUSR2', () => say('handled'));
    closer.onSignal('SIGUSR1', () => {})();
    process.emit('SIGUSR2');
    try {
      closer.onSignal('SIGNOPE', () => {});
    } catch (error) {
      say(error.code);
    }
  },
  forceExit: (code) => closer.forceExit(Number(code)),
  emit: (signal) => (ready(), process.emit(signal)),
  restart: () => restart().catch((error) => say(error.code)),
  wait: ready,
  deaf: () => (closer.uninstall(), ready()),
  async parent(how, scenario) {
    const options = { stdio: ['ignore', 'pipe', 'inherit', ...(how === 'fork' ? ['ipc'] : [])] };
    const child =
      how === 'fork'
        ? fork(import.meta.filename, [scenario], options)
        : spawn(process.execPath, [import.meta.filename, scenario], options);
    await once(child.stdout, 'data');
    const said = child.stdout.toArray();
    closer.bind(async () => say(`child said [${String(await said).trim()}]`));
    closer.bind(child, { timeout: scenario === 'deaf' ? 4000 : undefined });
    closer.close();
  },
});
