import { spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import dgram from 'node:dgram';
import { once } from 'node:events';
import fs from 'node:fs';
import http from 'node:http';
import http2 from 'node:http2';
import net from 'node:net';
import { compose, PassThrough, pipeline, Readable, Writable } from 'node:stream';
import { Worker } from 'node:worker_threads';
import zlib from 'node:zlib';
import { expect } from 'chai';
import sinon from 'sinon';
import { afterTest, tempFolder } from '../support/cleanup.js';
import { fixture } from '../support/program.js';
import { fakeClock, stepsOf, testScope } from '../support/scope.js';

const data = randomBytes(10 << 20);
const startChild = fixture('test/closeables/fixtures/child.js');

function closeAll(...targets) {
  const { scope } = testScope();
  for (const target of targets) scope.bind(target);
  return scope.close();
}

describe('bind with a stream', () => {
  it('writes out 10 MB that are pending, and closes the file', async () => {
    const file = fs.createWriteStream(`${tempFolder()}/out`);
    file.write(data);
    expect(stepsOf(await closeAll(file))).to.eql(['WriteStream ok']);
    expect(fs.readFileSync(file.path).equals(data)).to.eql(true);
    expect(file.closed).to.eql(true);
  });

  for (const [title, connect] of Object.entries({
    alone: (gzip, file) => (gzip.pipe(file), [gzip]),
    'after its file': (gzip, file) => (gzip.pipe(file), [file, gzip]),
    'in a pipeline': (gzip, file) => (pipeline(gzip, file, () => {}), [gzip]),
  })) {
    it(`leaves a whole archive when gzip is bound ${title}`, async () => {
      const gzip = zlib.createGzip({ level: 1 });
      const file = fs.createWriteStream(`${tempFolder()}/out.gz`);
      gzip.write(data);
      expect((await closeAll(...connect(gzip, file))).errors).to.eql([]);
      expect(file.closed).to.equal(true);
      expect(zlib.gunzipSync(fs.readFileSync(file.path)).equals(data)).to.equal(true);
    });
  }

  it('leaves a whole archive when a composed stream is piped to a file', async () => {
    const file = fs.createWriteStream(`${tempFolder()}/out.gz`);
    const composed = compose(new PassThrough(), zlib.createGzip({ level: 1 }));
    composed.pipe(file);
    composed.write(data);
    expect({ errors: (await closeAll(composed)).errors, closed: file.closed }).to.eql({
      errors: [],
      closed: true,
    });
    expect(zlib.gunzipSync(fs.readFileSync(file.path)).equals(data)).to.equal(true);
  });

  it('waits for the destination of a readable stream that has its own end', async () => {
    const file = fs.createWriteStream(`${tempFolder()}/out`);
    const document = new Readable({ read() {} });
    Object.assign(document, { end: () => document.push(null) }).pipe(file);
    document.push(data);
    expect((await closeAll(document)).errors).to.eql([]);
    expect(fs.readFileSync(file.path).equals(data)).to.equal(true);
  });

  it('writes out an fs.Utf8Stream on stdout, which stays open, and one on a file', async function () {
    if (!fs.Utf8Stream) this.skip();
    const file = `${tempFolder()}/log`;
    const { status, lines } = await startChild('utf8', file).ended;
    expect({ status, lines }).to.eql({
      status: 0,
      lines: ['buffered', 'file has buffered', 'still open'],
    });
  });

  it('waits for a destination that has all the data and is still closing', async () => {
    const destination = new Writable({
      write: (chunk, encoding, done) => done(),
      destroy: (error, done) => setTimeout(done, 20, error),
    });
    const source = new PassThrough({ destroy: (error, done) => setImmediate(done, error) });
    source.pipe(destination);
    expect({ ok: (await closeAll(source)).ok, closed: destination.closed }).to.eql({
      ok: true,
      closed: true,
    });
  });

  it('does not wait for the peer of a socket to end its side', async () => {
    const server = net.createServer({ allowHalfOpen: true }).listen(0, '127.0.0.1');
    await once(server, 'listening');
    const socket = net.connect(server.address().port, '127.0.0.1').resume();
    const [peer] = await once(server, 'connection');
    afterTest(() => (peer.destroy(), server.close()));
    socket.write('bye');
    expect((await closeAll(socket)).ok).to.equal(true);
    expect(String((await once(peer, 'data'))[0])).to.equal('bye');
  });

  it('reports a failed write, and never destroys a stream that is stuck', async () => {
    const { scope } = testScope();
    const stuck = new Writable({ write() {} });
    stuck.write('data');
    scope.bind(stuck, { name: 'stuck', timeout: 1 });
    scope.bind(new Writable({ final: (done) => done(new Error('disk full')) }), { name: 'full' });
    expect(stepsOf(await scope.close())).to.eql(['full failed', 'stuck timeout']);
    expect(stuck.destroyed).to.equal(false);
  });

  it('leaves stdout and stderr open', async () => {
    const ends = [process.stdout, process.stderr].map((stream) => sinon.stub(stream, 'end'));
    expect((await closeAll(process.stdout, process.stderr)).ok).to.equal(true);
    expect(ends.map((end) => end.called)).to.eql([false, false]);
  });
});

describe('bind with a child process', () => {
  it('sends SIGTERM and waits', async () => {
    const { child } = startChild();
    expect(stepsOf(await closeAll(child))).to.eql(['ChildProcess ok']);
    expect(child.signalCode).to.equal('SIGTERM');
  });

  it('sends SIGKILL when its time is up', async () => {
    const program = startChild('stubborn');
    await program.printed('ready');
    const { scope } = testScope();
    scope.bind(program.child, { timeout: 20 });
    expect(stepsOf(await scope.close())).to.eql(['ChildProcess timeout']);
    expect(await program.exited).to.equal('SIGKILL');
  });
});

describe('bind with other objects', () => {
  it('prefers asyncDispose to dispose, and dispose to close', async () => {
    const calls = [];
    const close = { close: () => calls.push('close') };
    const dispose = { ...close, [Symbol.dispose]: () => calls.push('dispose') };
    const asyncDispose = {
      ...dispose,
      [Symbol.asyncDispose]: async () => calls.push('asyncDispose'),
    };
    await closeAll(close, dispose, asyncDispose);
    expect(calls).to.eql(['asyncDispose', 'dispose', 'close']);
  });

  it('closes a FileHandle, a watcher and a server', async () => {
    const folder = tempFolder();
    const handle = await fs.promises.open(`${folder}/file`, 'w');
    const watcher = fs.watch(folder);
    const watcherClosed = once(watcher, 'close');
    const server = http.createServer().listen(0, '127.0.0.1');
    await once(server, 'listening');
    expect((await closeAll(handle, watcher, server)).errors).to.eql([]);
    expect({ fd: handle.fd, listening: server.listening }).to.eql({ fd: -1, listening: false });
    await watcherClosed;
  });

  it('takes what has closed already for a success', async () => {
    const folder = tempFolder();
    const server = http.createServer().listen(0, '127.0.0.1');
    await once(server, 'listening');
    const peer = http2.createServer().listen(0, '127.0.0.1');
    await once(peer, 'listening');
    const session = http2.connect(`http://127.0.0.1:${peer.address().port}`);
    await once(session, 'connect');
    const socket = dgram.createSocket('udp4');
    const wrapper = {
      close(callback) {
        try {
          socket.close(callback);
        } catch (error) {
          callback(new Error(`could not close: ${error}`));
        }
      },
    };
    const targets = [
      wrapper,
      server,
      peer,
      session,
      new MessageChannel().port1,
      dgram.createSocket('udp4'),
      await fs.promises.open(`${folder}/file`, 'w'),
      await fs.promises.opendir(folder),
      fs.watch(folder),
      fs.createWriteStream(`${folder}/stream`),
      new Writable().destroy(),
      new WritableStream(),
      startChild().child,
      spawn(`${folder}/missing`).on('error', () => {}),
    ];
    for (const round of [1, 2]) expect((await closeAll(...targets)).errors, round).to.eql([]);
  });

  it('reports any other error of close()', async () => {
    const error = Object.assign(new Error('locked'), { code: 'ERR_INVALID_STATE' });
    expect((await closeAll({ close: () => Promise.reject(error) })).errors).to.eql([error]);
  });
});

describe('bind with a method', () => {
  const later = (done, error) => setTimeout(done, 5, error);

  for (const [title, close] of Object.entries({
    'named callback': (callback) => later(callback),
    'with a default': (done = () => {}) => later(done),
    'minified, and called': function (e) {
      later(() => e());
    },
    'minified, and scheduled': (t) => setTimeout(t, 5),
    'of an async method': async (cb) => new Promise((resolve) => later(resolve)).then(cb),
  })) {
    it(`awaits a callback: ${title}`, async () => {
      const clock = fakeClock();
      const closing = closeAll({ close });
      await clock.runAllAsync();
      expect((await closing).steps).to.eql([
        { name: 'hook #1', kind: 'hook', status: 'ok', ms: 5 },
      ]);
    });
  }

  it("reports a callback's error", async () => {
    const error = new Error('disk full');
    expect((await closeAll({ close: (done) => later(done, error) })).errors).to.eql([error]);
  });

  for (const name of ['close', 'end']) {
    it(`gives ${name} no function in place of a code, force or options`, async () => {
      const given = [];
      const methods = [
        (code, reason) => given.push(code, reason),
        (force, callback) => given.push(force, callback),
        ({ timeout } = {}) => given.push(timeout),
        (options) => given.push(options, given.options?.()),
        (...args) => given.push(...args),
        ((code) => given.push(code)).bind(null),
      ];
      const { errors, steps } = await closeAll(...methods.map((method) => ({ [name]: method })));
      expect(errors).to.eql([]);
      expect(steps.length).to.eql(6);
      expect(new Set(given)).to.eql(new Set([undefined]));
    });
  }

  it('takes the gentlest of several', async () => {
    const order = [
      'close',
      'quit',
      '$disconnect',
      'end',
      'shutdown',
      'disconnect',
      'stop',
      'terminate',
    ];
    const calls = [];
    const from = (at) =>
      Object.fromEntries(order.slice(at).map((name) => [name, () => calls.unshift(name)]));
    await closeAll(...order.map((_, at) => from(at)));
    expect(calls).to.eql(order);
  });

  it('ends a Worker, and aborts an AbortController', async () => {
    const worker = new Worker('setInterval(() => {}, 1e6)', { eval: true });
    await once(worker, 'online');
    const controller = new AbortController();
    for (const round of [1, 2])
      expect((await closeAll(worker, controller)).errors, round).to.eql([]);
    expect({ threadId: worker.threadId, aborted: controller.signal.aborted }).to.eql({
      threadId: -1,
      aborted: true,
    });
  });

  it('calls a function as a hook, whatever methods it has', async () => {
    const hook = Object.assign(sinon.spy(), { close: sinon.spy(), end: sinon.spy() });
    await closeAll(hook);
    expect(hook.called).to.eql(true);
    expect(hook.close.called).to.eql(false);
    expect(hook.end.called).to.eql(false);
  });

  for (const [thing, advice] of [
    [new http.Agent(), 'instance of Agent. Write: bind(() => thing.method())'],
    [new Map(), 'instance of Map. Write: bind(() => thing.'],
    [Object.create(null), 'instance of Object'],
    [Promise.resolve(), 'Write: bind(await promise)'],
    [Object.assign(() => {}, { listen() {}, use() {} }), 'An app needs no bind'],
  ]) {
    it(`refuses what fits no row: ${advice}`, () => {
      expect(() => testScope().scope.bind(thing)).to.throw(TypeError, advice);
    });
  }
});
