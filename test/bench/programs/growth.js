// Prints its port, then a line when it has `n` of something, and at its exit the CPU since SIGTERM.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeSync } from 'node:fs';
import http from 'node:http';
import http2 from 'node:http2';
import https from 'node:https';
import closer from 'exit-closer';
import { graceful } from 'exit-closer/server';
import { WebSocketServer } from 'ws';
import { certificate } from '../../support/certificate.js';

const [name, count] = process.argv.slice(2);
const n = Number(count);
const say = (line) => writeSync(1, `${line}\n`);
const replies = [];
const add = (reply) => replies.push(reply) === n && say('loaded');
const poll = (request, response) => add(response);
const listening = (server) => once(graceful(server).listen(0, '127.0.0.1', 4096), 'listening');

const servers = {
  'long polls': () => http.createServer(poll),
  'long polls over TLS': () => https.createServer(certificate(), poll),
  'HTTP/2 sessions': () => http2.createServer(poll),
  'HTTP/2 streams': () => http2.createServer({ maxSessionMemory: 1000 }, poll),
  WebSockets() {
    const server = http.createServer();
    graceful(new WebSocketServer({ server })).on('connection', () => add());
    return server;
  },
};
const others = {
  children() {
    const child = spawn('sh', ['-c', "trap 'sleep 0.3; exit' TERM; echo; read line"]);
    closer.bind(child, { concurrent: true });
    return once(child.stdout, 'data');
  },
  scopes: () => closer.scope().bind(async () => {}),
  servers: () => listening(http.createServer()),
};

let before;
closer.signal.onabort = () => {
  before = process.cpuUsage();
  for (const reply of replies) reply?.end('bye');
};
process.on('exit', () => {
  const { user, system } = process.cpuUsage(before);
  say((user + system) / 1000);
});
void closer.hold();

if (servers[name]) {
  const server = servers[name]();
  await listening(server);
  say(server.address().port);
} else {
  await Promise.all(Array.from({ length: n }, others[name]));
  say('0\nloaded');
}
