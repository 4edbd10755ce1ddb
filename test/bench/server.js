import { once } from 'node:events';
import net from 'node:net';
import { runCleanups } from '../support/cleanup.js';
import { Load, requestText } from '../support/clients.js';
import { interleave, median, medians, show, start, target } from './harness.js';

async function serve(...args) {
  const program = start('server.js', ...args);
  return { ...program, port: Number(await program.next()) };
}

/** Sends `count` requests on 50 connections. It parses nothing, so that the server is the bottleneck. */
function hammer(port, count) {
  const request = Buffer.from(requestText('/'));
  const client = () => {
    const socket = net.connect(port, '127.0.0.1');
    const next = () => (count-- > 0 ? socket.write(request) : socket.end());
    return once(socket.on('connect', next).on('data', next), 'close');
  };
  return Promise.all(Array.from({ length: 50 }, client));
}

async function cpuOfRequests(server, count) {
  const usage = async () => (server.child.kill('SIGUSR2'), JSON.parse(await server.next()));
  const before = await usage();
  await hammer(server.port, count);
  const after = await usage();
  return (after.microseconds - before.microseconds) / (after.requests - before.requests);
}

export async function cpu() {
  // Two processes of one program differ by more than the effect, so take many, and a second bare
  // server to show the noise.
  const names = ['exit-closer', 'bare', 'bare again'];
  const rounds = [];
  for (let round = 0; round < 21; round++) {
    const servers = {};
    for (const name of names)
      await hammer((servers[name] = await serve(name.split(' ')[0])).port, 30_000);
    rounds.push(medians(await interleave(names, 9, (name) => cpuOfRequests(servers[name], 5000))));
    for (const { child } of Object.values(servers)) child.kill('SIGKILL');
  }
  const over = (pick) => median(rounds.map(pick));
  show(
    'Server CPU for each request',
    'µs',
    Object.fromEntries(names.map((name) => [name, over((round) => round[name])])),
  );
  target(
    'ratio to bare',
    over((round) => round['exit-closer'] / round.bare),
    1.03,
  );
  console.log(
    `  noise, as bare again to bare: ${over((round) => round['bare again'] / round.bare).toFixed(3)}`,
  );
}

export async function lost() {
  const samples = await interleave(
    ['exit-closer', 'server.close', 'http-terminator', 'terminus'],
    9,
    async (name) => {
      const server = await serve(name, '5');
      const load = new Load({ port: server.port });
      await load.more(2000);
      server.child.kill('SIGTERM');
      await Promise.all([load.finished, server.ended]);
      await runCleanups();
      return load.lost.length;
    },
  );
  show('Requests lost at SIGTERM, of 50 keep-alive clients', '', medians(samples));
  target('our worst round', Math.max(...samples['exit-closer']), 0);
}

export async function idle() {
  const samples = await interleave(['exit-closer'], 5, async (name) => {
    const server = await serve(name);
    const open = () => once(net.connect(server.port, '127.0.0.1').resume(), 'connect');
    for (let batch = 0; batch < 100; batch++) await Promise.all(Array.from({ length: 100 }, open));
    await hammer(server.port, 50);
    const sent = performance.now();
    server.child.kill('SIGTERM');
    const ms = (await server.ended) - sent;
    // The next round needs the descriptors.
    await new Promise((resolve) => setTimeout(resolve, 500));
    return ms;
  });
  show("SIGTERM to the process's end, with 10,000 idle connections", 'ms', medians(samples));
  target('our worst round', Math.max(...samples['exit-closer']), 1250);
}
