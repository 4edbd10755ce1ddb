import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import fs from 'node:fs';
import { PassThrough, pipeline, Readable, Writable } from 'node:stream';
import zlib from 'node:zlib';
import { expect } from 'chai';
import { tempFolder } from '../support/cleanup.js';
import { sleep, testScope } from '../support/scope.js';

const chunk = randomBytes(1 << 14);

describe('bind with a stream that is still written to', () => {
  for (const [title, connect] of Object.entries({
    pipe: (source, gzip, file) => source.pipe(gzip).pipe(file),
    pipeline: (source, gzip, file) => pipeline(source, gzip, file, () => {}),
  })) {
    it(`leaves a whole archive, and stops cleanly, while a source flows (${title})`, async () => {
      const source = new Readable({
        read: () => setImmediate(() => source.push(randomBytes(100))),
      });
      const gzip = zlib.createGzip({ level: 1 });
      const written = [];
      const write = (data, _, done) => setTimeout(() => done(void written.push(data)), 2);
      const file = new Writable({ write, highWaterMark: 1 << 20 });
      connect(source, gzip, file);
      const { scope, logs } = testScope();
      scope.bind(gzip);
      while (written.length < 2) await sleep(1);
      expect({ ok: (await scope.close()).ok, logs }).to.eql({ ok: true, logs: [] });
      expect(zlib.gunzipSync(Buffer.concat(written)).length % 100).to.equal(0);
    });
  }

  it('keeps what was written before a late write, and fails', async () => {
    const file = fs.createWriteStream(`${tempFolder()}/out`);
    const { scope, logs } = testScope();
    for (let n = 0; n < 100; n++) file.write(chunk);
    let refusal;
    scope.bind(() => file.write('late', (error) => (refusal = error.code)), { concurrent: true });
    scope.bind(file, { concurrent: true });
    expect((await scope.close()).ok).to.equal(false);
    expect(fs.statSync(file.path).size).to.equal(100 * chunk.length);
    expect(refusal).to.equal('ERR_STREAM_WRITE_AFTER_END');
    expect(logs).to.have.length(1);
    expect(logs[0]).to.include('was written to after');
  });

  it('lets a stream write what its own end() has put off', async () => {
    const file = fs.createWriteStream(`${tempFolder()}/out`);
    const { end } = file;
    file.end = () => setImmediate(() => (file.write('trailer'), end.call(file)));
    const { scope, logs } = testScope();
    scope.bind(file);
    expect({ ok: (await scope.close()).ok, logs }).to.eql({ ok: true, logs: [] });
    expect(fs.readFileSync(file.path, 'utf8')).to.equal('trailer');
  });
});

describe('bind with a paused transform', () => {
  it('waits for a reader that comes with no listener', async () => {
    const stream = new PassThrough().pause();
    stream.write('text');
    const { scope } = testScope();
    scope.bind(stream);
    const closing = scope.close();
    while (!stream.writableEnded && scope.state !== 'closed') await sleep(1);
    expect(String(stream.read())).to.equal('text');
    expect((await closing).errors).to.eql([]);
  });
});

describe("bind with a stream whose pipe's destination fails", () => {
  for (const [title, isEarly, between, isBoundFirst] of [
    ['during the hook', false, []],
    ['two pipes further', false, [PassThrough]],
    ['before the hook', true, []],
    ['before the hook, and piped after bind', true, [], true],
  ]) {
    it(`reports that error, and no timeout (${title})`, async () => {
      const error = new Error('disk full');
      const destination = new Writable({ write: (_, __, done) => setTimeout(done, 5, error) });
      const head = new PassThrough();
      const { scope } = testScope({ timeout: Infinity });
      if (isBoundFirst) scope.bind(head);
      [...between.map((Kind) => new Kind()), destination].reduce((from, to) => from.pipe(to), head);
      for (let n = 0; n < 100; n++) head.write(chunk);
      if (!isBoundFirst) scope.bind(head);
      if (isEarly) await once(destination, 'error');
      expect((await scope.close()).errors).to.eql([error]);
    });
  }
});
