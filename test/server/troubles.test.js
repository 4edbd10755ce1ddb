import { expect } from 'chai';
import { Client, rawClient, requestText } from '../support/clients.js';
import { fixture } from '../support/program.js';
import { rejection } from '../support/scope.js';

const troubles = fixture('test/server/fixtures/troubles.js');

async function start(scenario, ...args) {
  const program = troubles(scenario, ...args);
  const target = { port: Number((await program.printed(/port (\d+)/))[1]), h2: args[0] === 'h2' };
  return Object.assign(program, { target, get: (...rest) => new Client(target).get(...rest) });
}

for (const kind of ['h1', 'h2']) {
  describe(`graceful, with a handler that throws (${kind})`, () => {
    it('gives its request up at once, and answers a slow one', async () => {
      const program = await start('serves', kind);
      const slow = program.get('/slow');
      await program.printed('request /slow');
      await rejection(program.get('/throws'));
      program.openGate();
      expect((await slow).body).to.equal('ok');
      const { status, stderr } = await program.ended;
      expect(status).to.equal(1);
      expect(stderr).to.include('a bug').and.not.to.include('timed out');
    });

    it('does so during a delay too', async () => {
      const program = await start('serves', kind, '{ "delay": 1e6 }');
      const client = new Client(program.target);
      program.kill('SIGTERM');
      // Each reply in the delay sends its client away, in one way or the other.
      while (!client.gotGoaway && (await client.get()).headers.connection !== 'close');
      await rejection(program.get('/throws'));
      expect((await program.ended).status).to.equal(1);
    });

    for (const [where, ...args] of [
      ['configure', '{ "crashTimeout": 100 }'],
      ['graceful', '{ "crashTimeout": 1e6 }', '{ "crashTimeout": 100 }'],
    ]) {
      it(`gives a request only the crashTimeout of ${where}, if the throw comes later`, async () => {
        const program = await start('serves', kind, ...args);
        await rejection(program.get('/throws-later'));
        const { status, stderr } = await program.ended;
        expect(status).to.equal(1);
        expect(stderr)
          .to.match(/timed out .*GET \/throws-later/)
          .and.not.to.include('set crashTimeout');
      });
    }
  });
}

describe('graceful, after a crash', () => {
  it('suggests crashTimeout when a request overruns', async () => {
    const program = await start('serves', 'h1', '{ "drainTimeout": 100 }');
    await rejection(program.get('/throws-later'));
    expect((await program.ended).stderr).to.include('set crashTimeout');
  });

  it('answers the request before a pipelined one that throws', async () => {
    const program = await start('serves', 'h1');
    const socket = await rawClient(program.target);
    await socket.send(requestText('/slow') + requestText('/throws'));
    await program.printed('draining');
    program.openGate();
    await socket.ended;
    expect(socket.text).to.match(/^HTTP\/1.1 200 .*ok$/s);
    expect((await program.ended).status).to.equal(1);
  });
});

describe('graceful, with no crash', () => {
  it('leaves crashTimeout out of it', async () => {
    const program = await start('serves', 'h1', '{ "crashTimeout": 0 }');
    const slow = program.get('/slow');
    await program.printed('request /slow');
    program.kill('SIGTERM');
    await program.printed('draining');
    program.openGate();
    expect((await slow).body).to.equal('ok');
  });

  it('takes an HTTP/2 HEAD handler that hangs for a failure', async () => {
    const program = await start('serves', 'h2', '{ "drainTimeout": 400 }');
    program.get('/never', { method: 'HEAD' }).catch(() => {});
    const { status, stderr } = await program.stop('SIGTERM', 'request /never');
    expect(status).to.equal(1);
    expect(stderr).to.include('HEAD /never');
  });
});

describe("graceful, with 200 requests in the kernel's queue and a slow event loop", () => {
  async function stopWith(timeout) {
    const program = await start('queued', timeout);
    const sockets = [];
    while (sockets.length < 200) sockets.push(await rawClient(program.target));
    await Promise.all(sockets.map((socket) => socket.send(requestText('/'))));
    program.kill('SIGTERM');
    program.openGate();
    await Promise.all([program.ended, ...sockets.map(({ ended }) => ended)]);
    return { ...program, answered: sockets.filter(({ text }) => text.endsWith('ok')).length };
  }

  it('answers them all while the drain has time', async () => {
    expect(await stopWith(Infinity)).to.include({ answered: 200, status: 'SIGTERM', stderr: '' });
  });

  it('warns if some are left', async () => {
    const { answered, stderr } = await stopWith(2000);
    expect(stderr.includes('still in its queue')).to.equal(answered < 200);
  });
});

describe('probes', () => {
  it('follow their scope, and fail a check that takes longer than their timeout', async () => {
    const program = await start('probes');
    const statuses = [];
    for (const path of ['/tenant', '/undecided', '/tenant', '/root'])
      statuses.push((await program.get(path)).status);
    expect(statuses).to.eql([200, 503, 503, 200]);
    for (const _ of [1, 2])
      expect((await program.get('/readyz')).body).to.equal('not ready: slow\n');
    expect((await program.stop('SIGTERM', 'port')).stderr).to.equal(
      'exit-closer: readiness check slow failed: no answer within 200 ms\n',
    );
  });
});

describe("a listen that fails under checked, with an 'error' listener", () => {
  it('is named as the reason for the end', async () => {
    const { status, stderr } = await troubles('portTaken').ended;
    expect(status).to.equal(0);
    expect(stderr).to.match(/^exit-closer: main is done .*EADDRINUSE.*\n$/);
  });

  it('is not, if another server has listened since', async () => {
    expect(await troubles('portTaken', 'falls back').ended).to.include({ status: 0, stderr: '' });
  });
});
