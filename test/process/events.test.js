import { expect } from 'chai';
import { Client } from '../support/clients.js';
import { fixture, ROOT } from '../support/program.js';

const start = fixture('test/process/fixtures/events.js');
const logging = (EXIT_CLOSER_LOG) => start.with({ env: { EXIT_CLOSER_LOG } });
const json = logging('json');
const eventsOf = ({ stderr }) => stderr.split('\n').slice(0, -1).map(JSON.parse);
const finish = (program, how) => (how === 'signal' ? program.stop() : program.ended);

describe('the events of a shutdown', () => {
  for (const [how, status, ...problems] of [
    ['end', 0],
    ['checked', 0],
    ['signal', 'SIGTERM'],
    ['crash', 1, 'problem'],
    ['forceExit', 3],
    ['exit', 4],
    ['guest', 0],
  ]) {
    it(`begin, and end once with the true status (${how})`, async () => {
      const program = await finish(json('ends', how), how);
      const events = eventsOf(program);
      const types = ['begin', ...problems, 'step', 'end'];
      expect(events.map(({ type }) => type)).to.eql(types);
      expect(program.lines.filter((line) => line !== 'ready')).to.eql(types);
      expect(program.status).to.equal(status);
      expect(events[0]).to.include({ level: 'info', at: 0, pid: program.child.pid });
      expect(Date.parse(events[0].time)).to.be.closeTo(Date.now(), 60_000);
      expect(events.at(-2)).to.include({ name: 'db', kind: 'hook', status: 'ok' });
      expect(events.at(-2).site).to.match(/events\.js:\d+:\d+$/);
      expect(events.at(-1)).to.deep.include({
        ok: how !== 'crash',
        status,
        requests: { answered: 0, cut: 0 },
      });
      expect(events.at(-1).steps.map(({ name }) => name)).to.eql(['db']);
    });
  }

  for (const [how, ...args] of [['end'], ['checked'], ['signal'], ['forceExit'], ['signal', 1]]) {
    it(`are awaited before the exit (${how}${args.length ? ', past the deadline' : ''})`, async () => {
      expect((await finish(start('pushes', how, ...args), how)).lines.at(-1)).to.equal('pushed');
    });
  }

  for (const kind of ['throws', 'rejects', 'hangs']) {
    it(`harm nothing if onEvent ${kind}, which gives one warning`, async () => {
      const { status, lines, stderr } = await start('brokenOnEvent', kind).stop();
      expect({ status, lines }).to.eql({ status: 'SIGTERM', lines: ['ready', 'hook'] });
      expect(stderr.match(/^exit-closer: .*/gm)).to.have.length(1);
      expect(stderr).to.include('onEvent');
    });
  }

  for (const [phase, name] of Object.entries({
    delay: 'the delay',
    drain: 'import',
    hooks: 'db',
    handlers: 'a promise of a listener of closer.signal',
    'event loop': 'the event loop',
    output: 'the reader of stdout or stderr',
  })) {
    it(`say what is waited for in ${phase}`, async () => {
      const program = json('slow', phase);
      await program.printed('ready');
      program.child.stdout.pause();
      program.kill('SIGTERM');
      const count = phase === 'hooks' ? 2 : 1;
      const waits = () => eventsOf(program).filter(({ type }) => type === 'waiting');
      await program.until(() => waits().length >= count);
      const { at, waitingFor, ...event } = waits()[count - 1];
      expect({ phase: event.phase, name: waitingFor[0].name }).to.eql({ phase, name });
      expect(at).to.be.above(count === 2 ? 2990 : 990);
      expect(waitingFor[0].ms).to.be.above(0);
    });
  }

  it("reach a logger's info as one string a call, the last one too", async () => {
    const program = start('logger');
    await program.printed('ready');
    program.kill('SIGTERM');
    await program.printed('waiting for db');
    program.openGate();
    const { lines } = await program.ended;
    expect(lines.at(-1)).to.match(
      /^exit-closer: end: ok, status SIGTERM, \d+ ms; left: stdin, a timer$/,
    );
  });

  for (const kind of ['h1', 'h2']) {
    it(`count the requests that were answered and cut since the cause (${kind})`, async () => {
      const program = json('server', kind);
      const target = { port: Number((await program.printed(/port (\d+)/))[1]), h2: kind === 'h2' };
      await new Client(target).get('/');
      for (const path of ['/wait', '/wait', '/never']) new Client(target).get(path).catch(() => {});
      await program.until(() => program.lines.length === 5);
      const end = eventsOf(await program.stop('SIGTERM', 'port')).at(-1);
      expect(end).to.deep.include({ ok: false, status: 1, requests: { answered: 2, cut: 1 } });
    });
  }
});

describe('EXIT_CLOSER_LOG', () => {
  it('json keeps any error within its line, with its message, stack, code and cause', async () => {
    const program = await json('oddError').ended;
    const [crash, hook] = eventsOf(program).filter(({ type }) => type === 'problem');
    expect(program.stderr).not.to.match(/[\r\u2028]/);
    expect(crash).to.include({ level: 'error', name: 'uncaughtException' });
    expect(crash.err).to.include({ message: 'outer\nline', code: 'E_OUTER' });
    expect(crash.err.stack).to.include('events.js');
    expect(crash.err.cause).to.include({ code: 'E_INNER' });
    expect(hook.err.message).to.equal('10n');
  });

  it('text prints each event once', async () => {
    const { stderr } = await logging('text')('ends', 'crash').ended;
    expect(stderr.match(/^exit-closer: \w+/gm).map((line) => line.slice(13))).to.eql([
      'closing',
      'uncaughtException',
      'hook',
      'end',
    ]);
  });

  const app = (EXIT_CLOSER_LOG) =>
    fixture('test/auto/fixtures/app.cjs', {
      cwd: ROOT,
      env: { EXIT_CLOSER_LOG, NODE_OPTIONS: '--require exit-closer/auto', EXIT_CLOSER_DELAY: '0' },
    });

  for (const [handler, status] of Object.entries({
    none: 'SIGTERM',
    exit: 0,
    closesLater: 7,
    onlyCloses: 0,
    once: 'SIGTERM',
    signalExit: 'SIGTERM',
  })) {
    it(`works under auto (${handler})`, async () => {
      const program = app('json')(handler);
      const reply = new Client({ port: Number((await program.printed(/port (\d+)/))[1]) }).get(
        '/slow',
      );
      const events = eventsOf(await program.stop('SIGTERM', 'slow'));
      await reply;
      expect(events[0].cause).to.eql({ type: 'signal', signal: 'SIGTERM' });
      expect(events.filter(({ type }) => type === 'end')).to.eql([events.at(-1)]);
      expect(events.at(-1)).to.deep.include({
        ok: true,
        status,
        requests: { answered: 1, cut: 0 },
      });
    });
  }

  it('refuses any other value at the start, under auto too', async () => {
    for (const program of [logging('yes')('ends', 'signal'), app('yes')()]) {
      expect(await program.ended).to.include({ status: 1, stdout: '' });
      expect(program.stderr).to.include('EXIT_CLOSER_LOG must be text or json');
    }
  });
});

describe('a hook that fails', () => {
  for (const [how, isNamed] of Object.entries({ runs: true, holds: false, fails: false })) {
    it(`${isNamed ? 'says' : 'does not say'} that main was still running if that ${how}`, async () => {
      const program = start('underMain', how);
      const { stderr } = await (how === 'fails' ? program.ended : program.stop());
      expect(stderr).to.include('ENOTEMPTY');
      expect(/main was still running.*take the abort signal/.test(stderr)).to.equal(isNamed);
    });
  }
});
