// Real clients. A target is { port } or { path }, with `secure` and `h2` where they apply.
import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import http from 'node:http';
import http2 from 'node:http2';
import https from 'node:https';
import net from 'node:net';
import tls from 'node:tls';
import { LONG_STALL, StallWatcher } from '../../node_modules/.cache/stalls.mjs';
import { afterTest } from './cleanup.js';

const HOST = '127.0.0.1';

/**
 * A free port, for programs that cannot listen on port 0. It is below those that the kernel gives out,
 * so no other test's socket takes it meanwhile.
 */
export async function freePort() {
  for (;;) {
    const port = randomInt(12_000, 32_000);
    const server = net.createServer().listen(port, HOST);
    try {
      await once(server, 'listening');
      await once(server.close(), 'close');
      return port;
    } catch (error) {
      if (!['EADDRINUSE', 'EACCES'].includes(error.code)) throw error;
    }
  }
}

function dial({ port, path, secure, h2 }, options) {
  const address = { ...(path ? { path } : { port, host: HOST }), ...options };
  const ALPNProtocols = [h2 ? 'h2' : 'http/1.1'];
  return secure
    ? tls.connect({ ...address, ALPNProtocols, rejectUnauthorized: false })
    : net.connect(address);
}

export function accepts(target) {
  const socket = dial(target);
  return once(socket, 'connect')
    .then(Boolean, () => false)
    .finally(() => socket.destroy());
}

/** A socket that keeps what it reads in `text`. `ended` gives the error's code, or 'closed'. */
export async function rawClient(target, options) {
  const socket = dial(target, options).setEncoding('latin1');
  afterTest(() => socket.destroy());
  socket.text = '';
  socket.on('data', (text) => (socket.text += text));
  socket.ended = new Promise((resolve) => {
    socket.on('error', (error) => resolve(error.code)).on('close', () => resolve('closed'));
  });
  socket.received = async (text) => {
    while (!socket.text.includes(text)) await once(socket, 'data');
  };
  socket.send = (text) => new Promise((resolve) => socket.write(text, resolve));
  await once(socket, target.secure ? 'secureConnect' : 'connect');
  return socket;
}

export function requestText(path, ...headers) {
  return [`GET ${path} HTTP/1.1`, 'Host: test', ...headers, '', ''].join('\r\n');
}

async function readReply(status, headers, stream) {
  const chunks = await stream.toArray();
  return { status, headers, body: Buffer.concat(chunks).toString() };
}

/** One connection at a time, made anew when the server has said to stop using the last. */
export class Client {
  #target;
  #agent;

  constructor(target, { keepAlive = true } = {}) {
    this.#target = target;
    this.#agent = new (target.secure ? https : http).Agent({ keepAlive, maxSockets: 1 });
    afterTest(() => this.destroy());
  }

  destroy() {
    this.#agent.destroy();
    this.session?.destroy();
  }

  /** Starts a request. Gives `{ request, response }`; the latter resolves with the headers. */
  open(path, { method = 'GET', headers } = {}) {
    const { host = HOST, port, path: socketPath, secure, h2 } = this.#target;
    if (!h2) {
      const options = { host, port, socketPath, path, method, headers, agent: this.#agent };
      const request = (secure ? https : http).request({ ...options, rejectUnauthorized: false });
      request.on('socket', (socket) => (this.socket = socket));
      const response = once(request, 'response').then(([stream]) => [
        stream.statusCode,
        stream.headers,
        stream,
      ]);
      return { request, response };
    }
    if (!this.session || this.session.closed || this.session.destroyed) {
      this.socket = dial(this.#target);
      const url = `${secure ? 'https' : 'http'}://${HOST}`;
      this.session = http2.connect(url, { createConnection: () => this.socket });
      this.session.on('error', () => {}).on('goaway', () => (this.gotGoaway = true));
    }
    const request = this.session.request({ ':path': path, ':method': method, ...headers });
    const response = new Promise((resolve, reject) => {
      request.on('response', (head) => resolve([head[':status'], head, request]));
      request.on('error', (error) => reject(error.cause ?? error));
      request.on('close', () => reject(new Error('the stream closed with no reply')));
    });
    return { request, response };
  }

  async reply({ response }) {
    return readReply(...(await response));
  }

  get(path = '/', options) {
    const exchange = this.open(path, options);
    exchange.request.end();
    return this.reply(exchange);
  }
}

const MAX_REQUESTS = 2_000_000;
const MAX_TIME = 120_000;

/**
 * Clients that each send a request as soon as the last is answered. One that is refused stops: it
 * has lost nothing, since a balancer would send it elsewhere. Any other failure is in `lost`, unless
 * a busy machine has made the client itself leave its connection idle for longer than a drain's grace.
 */
export class Load {
  answered = 0;
  refused = 0;
  lost = [];
  /** The longest that a reply has taken, in ms. */
  slowest = 0;
  /** How often each body was seen. */
  bodies = new Map();
  #stopped = false;
  #waiting = [];

  constructor(
    target,
    { clients = 50, keepAlive = true, path = '/', method, headers: sent, reconnect = true } = {},
  ) {
    const deadline = Date.now() + MAX_TIME;
    const turns = new StallWatcher();
    const run = async () => {
      const client = new Client(target, { keepAlive });
      while (
        !this.#stopped &&
        this.answered < MAX_REQUESTS &&
        this.lost.length < 1000 &&
        Date.now() < deadline
      ) {
        const neglected = turns.current > LONG_STALL && client.socket;
        try {
          const start = performance.now();
          const { status, headers, body } = await client.get(path, { method, headers: sent });
          if (status >= 300) throw new Error(`status ${status}`);
          this.answered++;
          this.slowest = Math.max(this.slowest, performance.now() - start);
          this.bodies.set(body, (this.bodies.get(body) ?? 0) + 1);
          this.#waiting = this.#waiting.filter((check) => !check());
          if (!reconnect && headers.connection === 'close') break;
        } catch (error) {
          if (/ECONNREFUSED|ENOENT/.test(error.code)) return void this.refused++;
          const wasOurFault = neglected === client.socket && /ECONNRESET|EPIPE/.test(error.code);
          if (!wasOurFault) this.lost.push(error.code ?? error.message);
        }
      }
      client.destroy();
    };
    this.finished = Promise.all(Array.from({ length: clients }, run)).then(
      () => (turns.stop(), this),
    );
    afterTest(() => void (this.#stopped = true));
  }

  forgetSlowest() {
    this.slowest = 0;
  }

  /** Resolves after the first reply that makes `condition` true. */
  until(condition) {
    const met = new Promise((resolve) =>
      this.#waiting.push(() => condition() && (resolve(), true)),
    );
    const over = async () => {
      throw new Error(`the load ended early: ${this.refused} refused, lost: ${this.lost}`);
    };
    return Promise.race([met, this.finished.then(over)]);
  }

  /** Resolves after `count` further replies. */
  more(count) {
    const goal = this.answered + count;
    return this.until(() => this.answered >= goal);
  }

  stop() {
    this.#stopped = true;
    return this.finished;
  }
}
