// A thread of the soak's process, with one hook.
import { writeSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { parentPort } from 'node:worker_threads';
import closer from 'exit-closer';

closer.bind(() => sleep(5).then(() => writeSync(3, 'thread closed\n')));
parentPort.on('message', () => {}).postMessage('up');
