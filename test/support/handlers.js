import { once } from 'node:events';
import net from 'node:net';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { afterTest } from './cleanup.js';
import { fixture } from './program.js';

export const handlers = fixture('test/process/fixtures/handlers.js');

/** The port of a server that answers each line but SILENCE in turn, after 200 ms. */
export async function slowDatabase() {
  const server = net.createServer((socket) => {
    socket.on('error', () => {});
    let queue = Promise.resolve();
    createInterface(socket)
      .on('error', () => {})
      .on('line', (line) => {
        if (line !== 'SILENCE') queue = queue.then(() => sleep(200)).then(() => socket.write('ok'));
      });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  afterTest(() => void server.close());
  return server.address().port;
}
