import { once } from 'node:events';
import net from 'node:net';
import { afterTest } from './cleanup.js';
import { fixture } from './program.js';

export const handlers = fixture('test/process/fixtures/handlers.js');

/** The port of a server that answers each line but SILENCE after 200 ms. */
export async function slowDatabase() {
  const server = net.createServer((socket) => {
    socket.on('error', () => {});
    socket.on('data', (line) => /SILENCE/.test(line) || setTimeout(() => socket.write('ok'), 200));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  afterTest(() => void server.close());
  return server.address().port;
}
