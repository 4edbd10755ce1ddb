import fs from 'node:fs';
import { promisify } from 'node:util';
import { expect } from 'chai';
import { tempFolder } from '../support/cleanup.js';
import { fixture } from '../support/program.js';

const start = fixture('test/process/fixtures/hosts.js');
const fork = start.with({ stdio: ['pipe', 'pipe', 'pipe', 'ipc'] });

describe('in a forked child', () => {
  it("takes pm2's shutdown message for SIGINT", async () => {
    const program = fork.with({ env: { pm_id: '0' } })('pm2');
    await program.printed('ready');
    program.child.send('shutdown');
    expect(await program.ended).to.deep.include({
      status: 'SIGINT',
      lines: ['ready', 'cleanup SIGINT'],
    });
  });

  it("keeps the last lines when stdout is diverted to a file stream, as in pm2's cluster mode", async () => {
    const file = `${tempFolder()}/log`;
    await fork.with({ env: { pm_id: '0' } })('divertedOutput', file).ended;
    expect(fs.readFileSync(file, 'utf8').slice(-12)).to.equal('x\nlast line\n');
  });

  it('does not keep the child alive', async () => {
    expect(await fork('forked').ended).to.deep.include({ status: 0, lines: ['cleanup end'] });
  });

  it("keeps early messages for the program's listener, which holds the child as usual", async () => {
    const program = fork('lateListener');
    await promisify(program.child.send).call(program.child, 'early');
    program.openGate();
    await program.printed('message early');
    program.child.send('last');
    const { lines } = await program.ended;
    expect(lines).to.eql(['listening', 'message early', 'message last', 'cleanup end']);
  });

  it('leaves the channel as it was after uninstall()', async () => {
    const program = fork('uninstalledChild');
    await program.printed('ready');
    program.child.send('shutdown');
    expect(await program.ended).to.deep.include({
      status: 0,
      lines: ['ready', 'message shutdown'],
    });
  });
});

describe('in a worker thread', () => {
  const failed = ['cleanup error', 'parent got boom', 'thread ended 1 running'];
  for (const [how, expected] of [
    ['throw', failed],
    ['main', failed],
    ['task', failed],
    ['forceExit', ['cleanup forceExit', 'thread ended 3 running']],
    ['signal', ['cleanup SIGTERM', 'thread ended 143 running']],
  ]) {
    it(`closes that thread alone (${how})`, async () => {
      const { status, lines } = await start('thread', how).ended;
      expect({ status, lines }).to.eql({ status: 0, lines: [...expected, 'cleanup end'] });
    });
  }

  it("delivers the thread's last output", async () => {
    expect((await start('thread', 'output').ended).stderr).to.equal('first\nsecond\nthird\n');
  });
});

describe('with process.platform set to win32', () => {
  const windows = fixture('test/process/fixtures/windows.js');

  it('exits with 128 + the number, since a signal cannot be raised', async () => {
    const { status, lines } = await windows().stop('SIGINT');
    expect({ status, lines }).to.eql({
      status: 130,
      lines: ['SIGBREAK listeners 1', 'ready', 'cleanup SIGINT'],
    });
  });

  it('shuts down on SIGBREAK', async () => {
    const { status, lines } = await windows('break').ended;
    expect({ status, lastLine: lines.at(-1) }).to.eql({
      status: 149,
      lastLine: 'cleanup SIGBREAK',
    });
  });
});

describe('the import', () => {
  const footprint = async (entry) =>
    JSON.parse((await fixture('test/process/fixtures/footprint.js')(entry).ended).stdout);
  const nothing = { builtins: [], listeners: [], resources: 0, patched: false, left: [] };
  const listeners = [
    'SIGHUP',
    'SIGINT',
    'SIGTERM',
    'SIGUSR2',
    'beforeExit',
    'exit',
    'newListener',
    'uncaughtExceptionMonitor',
    'unhandledRejection',
    'worker',
  ];

  it('of exit-closer adds listeners and nothing else, and uninstall() removes them', async () => {
    expect(await footprint('exit-closer')).to.eql({ ...nothing, listeners });
  });

  it('of exit-closer/server adds the same', async () => {
    expect(await footprint('exit-closer/server')).to.eql({
      ...nothing,
      listeners,
      left: listeners,
    });
  });

  it('of exit-closer/scope, and its use, leave process alone', async () => {
    expect(await footprint('exit-closer/scope')).to.eql(nothing);
  });
});
