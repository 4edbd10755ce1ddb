// The CPU of a shutdown for a load, and for ten times that load.
import { once } from 'node:events';
import http2 from 'node:http2';
import net from 'node:net';
import tls from 'node:tls';
import { requestText } from '../support/clients.js';
import { interleave, medians, show, start, target } from './harness.js';

const HOST = '127.0.0.1';
const UPGRADE = [
  'Connection: Upgrade',
  'Upgrade: websocket',
  'Sec-WebSocket-Version: 13',
  `Sec-WebSocket-Key: ${'A'.repeat(22)}==`,
];

async function open(socket, event, text) {
  await once(socket.on('error', () => {}).resume(), event);
  if (text) socket.write(text);
  return socket;
}
const plain = (port, text) => open(net.connect(port, HOST), 'connect', text);

function session(port, streams) {
  const client = http2.connect(`http://${HOST}:${port}`).on('error', () => {});
  for (let at = 0; at < streams; at++)
    client
      .request()
      .on('error', () => {})
      .resume();
  return once(client, 'connect').then(() => client);
}

/** For each case: the smaller load, and how to make one client of it. */
const CASES = {
  'long polls': [500, (port) => [plain(port, requestText('/')), plain(port)]],
  'long polls over TLS': [
    100,
    (port) => [
      open(
        tls.connect(port, HOST, { rejectUnauthorized: false }),
        'secureConnect',
        requestText('/'),
      ),
    ],
  ],
  'HTTP/2 sessions': [200, (port) => [session(port, 1)]],
  'HTTP/2 streams': [300, (port, at, n) => (at === 0 ? [session(port, n)] : [])],
  WebSockets: [500, (port) => [plain(port, requestText('/', ...UPGRADE))]],
  children: [20],
  scopes: [5000],
  servers: [100],
};

async function cpuOfShutdown(name, n, connect) {
  const program = start('growth.js', name, n);
  const port = Number(await program.next());
  const clients = [];
  for (let at = 0; connect && at < n; at++)
    clients.push(...(await Promise.all(connect(port, at, n))));
  await program.next();
  program.child.kill('SIGTERM');
  const [ms] = await Promise.all([program.next(), program.ended]);
  for (const client of clients) client.destroy();
  return Number(ms);
}

export async function growth() {
  for (const [name, [n, connect]] of Object.entries(CASES)) {
    const loads = [n, 10 * n].map(String);
    const ms = medians(
      await interleave(loads, 3, (load) => cpuOfShutdown(name, Number(load), connect)),
    );
    show(`CPU from SIGTERM to the end, by the number of ${name}`, 'ms', ms);
    target('ratio', ms[loads[1]] / ms[loads[0]], 12);
    if (name === 'long polls' || name === 'children')
      target('the larger, in ms', ms[loads[1]], 2000);
  }
}
