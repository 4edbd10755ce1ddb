import { once } from 'node:events';
import net from 'node:net';
import tls from 'node:tls';
import { expect } from 'chai';
import { certificate } from '../support/certificate.js';
import { afterTest } from '../support/cleanup.js';
import { fixture, Program, quote, withControl } from '../support/program.js';
import { tick } from '../support/scenario.js';

const start = fixture('test/process/fixtures/last-steps.js');

describe('a socket that has been ended with data pending', () => {
  /** A peer that reads nothing until `read` is called, which gives the count of bytes. It never ends first. */
  async function slowPeer(kind) {
    const options = { allowHalfOpen: true, ...(kind === 'tls' && certificate()) };
    const server = (kind === 'tls' ? tls : net).createServer(options);
    await once(server.listen(0, '127.0.0.1'), 'listening');
    const connected = once(server, kind === 'tls' ? 'secureConnection' : 'connection');
    // Not by `connected`, which never settles if the program is killed in the middle of a handshake.
    server.on('connection', (socket) => afterTest(() => socket.destroy()));
    afterTest(() => void server.close());
    async function read(onChunk) {
      const [socket] = await connected;
      let count = 0;
      for await (const chunk of socket) {
        count += chunk.length;
        await onChunk?.(socket);
      }
      return count;
    }
    return { port: server.address().port, read };
  }

  for (const [who, kind] of [
    ['hook', 'net'],
    ['hook', 'tls'],
    ['handler', 'net'],
    ['thing', 'net'],
  ]) {
    it(`is flushed before the exit (${who}, ${kind})`, async () => {
      const { port, read } = await slowPeer(kind);
      const program = start('endedSocket', who, port, kind);
      await program.printed('ready');
      program.kill('SIGTERM');
      await program.printed('ended');
      expect(await read()).to.equal(16 << 20);
      expect(await program.ended).to.include({ status: 'SIGTERM', stderr: '' });
    });
  }

  // As an SSH server does. A socket that has been closed answers that with a reset, and drops what it holds.
  for (const [who, kind, BYTES] of [
    ['hook', 'net', 16 << 20],
    ['hook', 'net', 1 << 20],
    ['awaited', 'net', 16 << 20],
    ['awaited', 'tls', 1 << 20],
  ]) {
    it(`reaches a peer that answers as it reads (${who}, ${kind}, ${BYTES} bytes)`, async () => {
      const { port, read } = await slowPeer(kind);
      const program = start.with({ env: { BYTES } })('endedSocket', who, port, kind);
      await program.printed('ready');
      program.kill('SIGTERM');
      await program.printed('ended');
      expect(await read((socket) => (socket.write('.'), tick()))).to.equal(BYTES);
      expect(await program.ended).to.include({ status: 'SIGTERM', stderr: '' });
    });
  }

  it("is waited for until the peer ends, though all of it fits in the peer's kernel", async () => {
    const { port } = await slowPeer();
    const small = start.with({ env: { BYTES: 70_000 } });
    const { stderr } = await small('endedSocket', 'awaited', port, 'net', 200).stop();
    expect(stderr).to.include('the peer may not have read all');
  });

  it('does not wait for a peer that has had it all, and stays open', async () => {
    const { port } = await slowPeer();
    const program = start.with({ env: { BYTES: 100 } })('endedSocket', 'hook', port, 'net');
    expect(await program.stop()).to.include({ status: 'SIGTERM', stderr: '' });
  });

  it('is given up at the deadline, and named', async () => {
    const { port } = await slowPeer();
    const { status, stderr } = await start('endedSocket', 'hook', port, 'net', 100).stop();
    expect(status).to.equal('SIGTERM');
    expect(stderr).to.match(
      RegExp(`^exit-closer: time is up: .* 127.0.0.1:${port}\\. To wait longer.*\n$`),
    );
  });
});

describe('a hook that is bound just after the close', () => {
  for (const [where, kind, ...saved] of [
    ['root', 'saves', 'saved'],
    ['child', 'saves', 'saved'],
    ['root', 'binds', 'saved', 'saved more'],
  ]) {
    it(`is awaited (${where}, ${kind})`, async () => {
      const program = await start('lateHook', where, kind).stop();
      expect(program).to.deep.include({
        status: 'SIGTERM',
        lines: ['ready', ...saved],
        stderr: '',
      });
    });
  }

  for (const kind of ['fails', 'hangs']) {
    it(`fails the process if it ${kind}`, async () => {
      const { status, stderr } = await start('lateHook', 'root', kind).stop();
      expect(status).to.equal(1);
      expect(stderr).to.include('state');
    });
  }
});

describe('a thread that has logged and posted its result', () => {
  it('gets all its lines out when checked ends at that', async () => {
    expect((await start('threadLogs').ended).lines).to.have.length(50);
  });
});

for (const [title, run] of withControl(start)) {
  describe(`a beforeExit listener (${title})`, () => {
    for (const how of ['alone', 'checked']) {
      it(`that only prints is called once (${how})`, async () => {
        expect((await run('summary', how).ended).lines).to.eql(['summary']);
      });
    }

    it('sends every batch', async () => {
      expect((await run('batches').ended).lines).to.have.length(5);
    });
  });
}

describe('a shutdown with no file descriptor to spare', () => {
  for (const [what, logged] of [
    ['hooks', /^$/],
    ['child', /^exit-closer: .*what it has started cannot be found: EMFILE \(pid .*\n$/],
    ['watchdog', /^exit-closer: the watchdog could not start: .*EMFILE/],
  ]) {
    it(`does all that it can, and says what it could not (${what})`, async () => {
      const line = `ulimit -n 128; exec ${quote(start.command('noDescriptor', what))}`;
      const { status, lines, stderr } = await new Program(['sh', '-c', line]).stop();
      expect({ status, lines }).to.eql({ status: 'SIGTERM', lines: ['ready', 'cleanup SIGTERM'] });
      expect(stderr).to.match(logged);
    });
  }
});

describe("in a running process, an error that leads to a closed child scope's reason", () => {
  for (const [kind, how, code, flags] of [
    ['rollback', 'thrown', 1],
    ['rollback', 'top level', 1],
    ['rollback', 'rejected', 1],
    ['rollback', 'rejected', 1, '--unhandled-rejections=strict'],
    ['reason', 'thrown', 0],
    ['named', 'thrown', 0],
  ]) {
    it(`gives ${code} (${kind}, ${how}${flags ? `, ${flags}` : ''})`, async () => {
      const run = start.with({ env: { NODE_OPTIONS: flags } });
      const { status, stderr } = await run('thrownAfterChild', kind, how).ended;
      expect({ status, logged: stderr.includes('rollback failed') }).to.eql({
        status: code,
        logged: code === 1,
      });
    });
  }
});

describe('an unhandled abort of a closed scope', () => {
  for (const entry of ['root', 'createScope']) {
    it(`is no failure (${entry})`, async () => {
      expect(await start('abortOfClosedScope', entry).ended).to.include({ status: 0, stderr: '' });
    });
  }
});

describe('SIGTERM', () => {
  it('does not excuse a child that a hook has killed with the same signal for being slow', async () => {
    expect((await start('childTimesOut').stop()).status).to.equal(1);
  });
});

describe('SIGSTOP', () => {
  it('is refused as a signal to catch', async () => {
    const { stderr } = await start('uncatchable', 'SIGSTOP').ended;
    expect(stderr).to.include('signals[0] must be a signal that can be caught');
  });
});
