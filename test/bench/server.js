import { once } from 'node:events';
import net from 'node:net';
import { runCleanups } from '../support/cleanup.js';
import { Client, Load, requestText } from '../support/clients.js';
import { interleave, median, medians, show, start, target } from './harness.js';

async function serve(...args) {
  const program = start('server.js', ...args);
  return { ...program, port: parseInt(await program.next()) };
}

/** Opens 50 connections, and gives `send(count)`. It parses nothing, so the server is the bottleneck. */
async function keepAliveClients(port) {
  const request = Buffer.from(requestText('/'));
  const sockets = Array.from({ length: 50 }, () => net.connect(port, '127.0.0.1'));
  await Promise.all(sockets.map((socket) => once(socket, 'connect')));
  const sendOn = (socket, count) =>
    new Promise((resolve) => {
      const next = () => (count-- > 0 ? socket.write(request) : resolve(socket.off('data', next)));
      socket.on('data', next);
      next();
    });
  return (count) => Promise.all(sockets.map((socket) => sendOn(socket, count / sockets.length)));
}

async function usageOf(server) {
  server.child.kill('SIGUSR2');
  return JSON.parse(await server.next());
}

/** The CPU time for each request of each server, over `turns` short turns, so that drift hits all alike. */
async function cpuOfRequests(servers, turns) {
  const before = {};
  for (const [name, server] of Object.entries(servers)) before[name] = await usageOf(server);
  await interleave(Object.keys(servers), turns, (name) => servers[name].send(500));
  const result = {};
  for (const [name, server] of Object.entries(servers)) {
    const { microseconds, requests } = await usageOf(server);
    result[name] = (microseconds - before[name].microseconds) / (requests - before[name].requests);
  }
  return result;
}

export async function cpu() {
  // Two processes of one program differ by more than the effect, so take many, and a second bare
  // server to show the noise.
  const names = ['exit-closer', 'graceful', 'traced', 'bare', 'bare again'];
  const rounds = [];
  for (let round = 0; round < 15; round++) {
    const servers = {};
    for (const name of names) {
      const server = await serve(name.split(' ')[0]);
      servers[name] = { ...server, send: await keepAliveClients(server.port) };
    }
    await cpuOfRequests(servers, 60);
    rounds.push(await cpuOfRequests(servers, 100));
    for (const { child } of Object.values(servers)) child.kill('SIGKILL');
  }
  const over = (pick) => median(rounds.map(pick));
  show(
    'Server CPU for each request',
    'µs',
    Object.fromEntries(names.map((name) => [name, over((round) => round[name])])),
  );
  for (const name of names.slice(0, 2))
    target(
      `${name} to bare`,
      over((round) => round[name] / round.bare),
      1.05,
    );
  console.log(
    `  with EXIT_CLOSER_TRACE=1, to bare: ${over((round) => round.traced / round.bare).toFixed(3)}`,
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

export async function slowest() {
  const samples = await interleave(['exit-closer', 'restart'], 9, async (name) => {
    const server = await serve(name, '5');
    const load = new Load({ port: server.port });
    await load.more(2000);
    load.forgetSlowest();
    server.child.kill(name === 'restart' ? 'SIGHUP' : 'SIGTERM');
    await server.ended;
    await load.stop();
    if (name === 'restart') process.kill(Number((await server.next()).split(' ')[1]), 'SIGKILL');
    await runCleanups();
    return load.slowest;
  });
  const { 'exit-closer': stop, restart } = medians(samples);
  show("The slowest of 50 clients' requests, with replies of 5 ms", 'ms', { stop, restart });
  target('the slower', Math.max(stop, restart), 50);
}

export async function idle() {
  const samples = await interleave(['exit-closer'], 5, async (name) => {
    const server = await serve(name);
    const open = () => once(net.connect(server.port, '127.0.0.1').resume(), 'connect');
    for (let batch = 0; batch < 100; batch++) await Promise.all(Array.from({ length: 100 }, open));
    // The queue keeps its order, so a reply on a later connection shows that all are accepted.
    await new Client({ port: server.port }, { keepAlive: false }).get();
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
