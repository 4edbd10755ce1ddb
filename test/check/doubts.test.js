import fs from 'node:fs';
import { expect } from 'chai';
import { check } from 'exit-closer/check';
import { tempFolder } from '../support/cleanup.js';
import { freePort } from '../support/clients.js';
import { command, needs, Program, quote, ROOT } from '../support/program.js';
import { server, watchPids } from './support.js';

const run = (args, options) =>
  new Program(command('dist/cli.mjs', 'check', ...args), options).ended;

describe('check has a doubt', () => {
  for (const [title, args, doubt] of [
    ['all replies are 4xx', ['refuses', 'always'], /every reply had the status 401/],
    ['a 4xx comes only after the signal', ['refuses', 'late'], /429 came only after/],
    ['a redirect comes only after the signal', ['refuses', 'late', 302], /302 came only after/],
    ['5xx come right up to the signal', ['turnsAway', 'often'], /5xx right up to/],
    [
      'the end has left something',
      ['cutsJobs'],
      /a timer \(\d+ times\).*track\(\).*EXIT_CLOSER_TRACE=1/,
    ],
    ['a job goes on after the hooks', ['lateJobs'], /went on after its hooks, with a timer/],
    ['a port has opened since the load began', ['twoPorts', 'later', 0], /port \d+ got no load/],
  ]) {
    it(`if ${title}`, async () => {
      const { ok, doubts } = await check(server(...args));
      expect({ ok, count: doubts.length }).to.eql({ ok: false, count: 1 });
      expect(doubts[0]).to.match(doubt);
    });
  }

  it('that fails it, unless --no-strict is given', async () => {
    const results = [];
    for (const flags of [['--no-strict'], []]) {
      const { status, lines } = await run([...flags, ...server('refuses', 'always')]);
      expect(lines.filter((line) => line.startsWith('? every reply'))).to.have.length(1);
      results.push([status, lines.at(-1)]);
    }
    expect(results).to.eql([
      [0, 'PASS'],
      [1, 'FAIL'],
    ]);
  });
});

describe('check', () => {
  it('fails for a failed hook, though the status is 0 and stderr goes nowhere', async () => {
    const words = ['sh', '-c', `exec ${quote(server('hidesFailure'))} 2>/dev/null`];
    const { ok, status, failures } = await check(words);
    expect({ ok, status }).to.eql({ ok: false, status: 0 });
    expect(failures.join()).to.include('disk full');
  });

  it('exits with 2 if it runs out of descriptors itself', async () => {
    const program = `exec ${quote(server('graceful'))}`;
    const words = command('dist/cli.mjs', 'check', '--clients', 200, 'sh', '-c', program);
    const { status, stderr } = await new Program(['sh', '-c', `ulimit -n 64; exec ${quote(words)}`])
      .ended;
    expect(stderr).to.include('EMFILE');
    expect(status).to.equal(2);
  });
});

describe('check finds the server', () => {
  const SURE = { ok: true, doubts: [] };

  it("beside the debugger's port, with no doubt", async () => {
    for (const more of [[], ['--inspect-publish-uid=http']]) {
      const [node, ...rest] = server('late');
      const PORT = await freePort();
      const words = [node, '--inspect=127.0.0.1:0', ...more, ...rest];
      // The check is not told of the port, and so cannot prefer it.
      const report = await check(['env', `PORT=${PORT}`, ...words], { strict: true });
      expect(report).to.deep.include({ ...SURE, url: `http://127.0.0.1:${PORT}/` });
    }
  });

  it('beside a port that speaks no HTTP and opens first', async () => {
    const port = await freePort();
    const { ok, url, doubts } = await check(server('twoPorts', 'silent', port), {
      startTimeout: 20_000,
      strict: false,
    });
    expect({ ok, isOther: url.includes(`:${port}/`) }).to.eql({ ok: true, isOther: false });
    expect(doubts.join()).to.include(`port ${port} got no load`);
  });

  it('on PORT, though another port opens first', async () => {
    const [lower, PORT] = [await freePort(), await freePort()].sort((a, b) => a - b);
    const report = await check(server('twoPorts', 'http', lower), { env: { PORT } });
    expect(report).to.deep.include({ ...SURE, url: `http://127.0.0.1:${PORT}/` });
  });

  for (const url of ['/orders?n=1', '//example.invalid/orders']) {
    it(`and asks it for the path ${url}`, async () => {
      const file = `${tempFolder()}/request`;
      const report = await check(server('echoes', file), { url, strict: true });
      expect(report).to.deep.include(SURE);
      expect(report.url).to.match(/^http:\/\/127\.0\.0\.1:/);
      expect(JSON.parse(fs.readFileSync(file)).url).to.equal(url);
    });
  }

  it('and keeps the load up for the warm-up', async () => {
    const file = `${tempFolder()}/ms`;
    await run(['--warm-up', 1500, ...server('timesLoad', file)]);
    expect(Number(fs.readFileSync(file))).to.be.above(1490);
  });
});

describe('check gives advice that fits', () => {
  for (const [title, args, wanted, unwanted] of [
    ['requests that are cut', server('slow'), /\d+ cut while running/, /idleGrace/],
    [
      'a drained server that loses idle clients',
      server('closesIdle'),
      /raced.*idleGrace/s,
      /Add,? /,
    ],
    [
      'a readiness probe',
      ['--url', '/readyz', ...server('probed')],
      /URL is the wrong one/,
      /Add,? /,
    ],
    [
      'a shell',
      ['sh', '-c', `${quote(server('graceful'))}; true`],
      /\? SIGTERM never reached.*PID 1/s,
      /no request lost/,
    ],
  ]) {
    it(title, async () => {
      const { status, stdout } = await run(args);
      expect(stdout).to.match(wanted).and.not.to.match(unwanted);
      expect(status).to.equal(1);
    });
  }

  it('a server that is not Node, and says Connection: close already', async function () {
    needs(this, 'python3', '--version');
    const { stdout } = await run(['python3', `${ROOT}test/check/fixtures/queues.py`]);
    expect(stdout)
      .to.match(/left in the listen queue.*preStop/s)
      .and.not.to.include('Connection: close');
  });
});

describe('check keeps to itself', () => {
  it("lets no escape code and no line of the program's through", async () => {
    const { stdout, lines } = await run(server('forges'));
    expect(stdout.replaceAll('\n', '')).not.to.match(/\p{Cc}/u);
    expect(lines.filter((line) => /^\s*(PASS|FAIL)/.test(line))).to.eql(['FAIL']);
  });

  it('prints no password', async () => {
    const PORT = await freePort();
    for (const [url, ...flags] of [
      [`http://me:s3cret@127.0.0.1:${PORT}/`],
      [`http://me:s3cret@127.0.0.1:${PORT}/`, '--json'],
      ['http://me:s3cret@127.0.0.1:9/', '--start-timeout=500'],
      ['http://me:s3cret@example.invalid/'],
      ['me:s3/cret@localhost'],
    ]) {
      const { stdout, stderr } = await run(['--url', url, ...flags, ...server('graceful')], {
        env: { PORT },
      });
      expect(stdout + stderr)
        .to.include('me:***@')
        .and.not.to.include('cret');
    }
  });

  it('finds and ends an orphan where the processes cannot be listed', async () => {
    const folder = tempFolder();
    fs.writeFileSync(`${folder}/ps`, '#!/bin/sh\nexit 1\n', { mode: 0o755 });
    fs.writeFileSync(
      `${folder}/mac.cjs`,
      "Object.defineProperty(process, 'platform', { value: 'darwin' });",
    );
    const { env, alive } = watchPids();
    const PORT = await freePort();
    const [node, ...rest] = command('dist/cli.mjs', 'check', '--url', `http://127.0.0.1:${PORT}/`);
    const { status, stdout } = await new Program(
      [node, '-r', `${folder}/mac.cjs`, ...rest, ...server('leaves')],
      {
        env: { ...env, PORT, PATH: `${folder}:${process.env.PATH}` },
      },
    ).ended;
    expect(stdout).to.match(/✗ processes left.*\? the processes could not be listed/s);
    expect({ status, alive: alive() }).to.eql({ status: 1, alive: [] });
  });
});
