import fs from 'node:fs';
import { expect } from 'chai';
import { tempFolder } from '../support/cleanup.js';
import { fixture } from '../support/program.js';
import { skip } from '../support/skip.js';

const start = fixture('test/process/fixtures/join.js');

describe('process.exit() in a shutdown', () => {
  for (const where of ['handler', 'asyncHandler', 'caught', 'hook', 'hookCallback', 'task']) {
    it(`lets the hooks finish, and no listener of errors hears of it (${where})`, async () => {
      expect(await start('exits', where).stop()).to.deep.include({
        status: 3,
        lines: ['ready', 'cleanup SIGTERM', 'exit'],
        stderr: '',
      });
    });
  }

  for (const when of ['now', 'in a tick']) {
    it(`joins from beforeExit (${when})`, async () => {
      expect(await start('atBeforeExit', when).ended).to.deep.include({
        status: 3,
        lines: ['cleanup process.exit()'],
        stderr: '',
      });
    });
  }

  it('exits at once when the program has gone on after beforeExit', async () => {
    expect(await start('afterBeforeExit').ended).to.include({ status: 3, stdout: '' });
  });

  it('exits at once with nothing to await', async () => {
    expect((await start('nothingToAwait').stop()).lines).to.eql(['ready', 'exit 3']);
  });

  it('really exits for a loop that keeps catching', async () => {
    expect((await start('keepsCalling').stop()).status).to.equal(3);
  });
});

describe('process.exit() at any other time leaves a file old or new', () => {
  for (const [how, texts, isWarned] of [
    ['promise', ['new'], false],
    ['named', ['new'], false],
    ['callback', ['new'], false],
    ['append', ['old new'], true],
    ['earlier', ['old', 'new'], true],
    ['earlierCallback', ['old', 'new'], true],
    ['remove', [false], false],
    ['removeFirst', ['old'], true],
    ['earlierRemove', ['old'], true],
  ]) {
    it(how, async () => {
      const file = `${tempFolder()}/state`;
      fs.writeFileSync(file, 'old');
      const { status, stdout, stderr } = await start('lastHook', how, file).ended;
      expect({ status, stdout, isWarned: stderr !== '' }).to.eql({
        status: 3,
        stdout: '',
        isWarned,
      });
      expect(fs.existsSync(file) && fs.readFileSync(file, 'utf8')).to.be.oneOf(texts);
    });
  }

  it('and makes no empty one', async () => {
    const file = `${tempFolder()}/state`;
    expect((await start('lastHook', 'earlierAppend', file).ended).status).to.equal(3);
    expect(fs.existsSync(file) && fs.readFileSync(file, 'utf8')).to.be.oneOf([false, 'new']);
  });
});

describe("the program's handlers stay its own", () => {
  for (const event of ['uncaughtException', 'unhandledRejection']) {
    it(`${event} begins no shutdown`, async () => {
      expect(await start('hears', event, 'goesOn').ended).to.deep.include({
        status: 0,
        lines: ['went on running', 'cleanup end'],
        stderr: '',
      });
    });

    for (const reaction of ['exits', 'exitsLater']) {
      it(`${event} runs the hooks if the listener ${reaction}`, async () => {
        expect(await start('hears', event, reaction).ended).to.deep.include({
          status: 3,
          lines: ['cleanup error'],
          stderr: '',
        });
      });
    }

    it(`${event} runs the hooks if the listener throws, and keeps Node's status`, async () => {
      const { status, lines, stderr } = await start('hears', event, 'rethrows').ended;
      expect({ status, lines }).to.eql({
        status: event === 'uncaughtException' ? 7 : 1,
        lines: ['cleanup error'],
      });
      expect(stderr.match(/Error: boom/g)).to.have.length(1);
    });

    it(`${event} begins one if the option errors names it`, async () => {
      const { status, lines } = await start('hears', event, 'goesOn', 'named').ended;
      expect(status).to.equal(1);
      expect(lines).to.include('cleanup error');
    });
  }

  it('so do the capture callbacks of Node 26', async () => {
    if (!process.addUncaughtExceptionCaptureCallback) skip('this Node has none');
    expect(await start('captures').ended).to.deep.include({
      status: 0,
      lines: ['rejected', 'thrown', 'cleanup end'],
    });
  });

  for (const signal of ['SIGHUP', 'SIGUSR2']) {
    for (const [named, state] of [
      ['', 'running'],
      ['named', 'stopping'],
    ]) {
      it(`${signal} ${named ? 'begins a shutdown if signals names it' : 'stays a reload'}`, async () => {
        const program = start('reloads', signal, named);
        await program.printed('ready');
        program.kill(signal);
        expect((await program.printed(/heard (\w+)\n/))[1]).to.equal(state);
      });
    }
  }

  it('onSignal works after removeAllListeners', async () => {
    const program = start('onSignalAfterRemoval');
    await program.printed('ready');
    program.kill('SIGHUP');
    expect((await program.stop('SIGTERM', 'reload')).lines.at(-1)).to.equal('cleanup SIGTERM');
  });
});

describe("a thread's hooks", () => {
  for (const how of ['plain', 'talks']) {
    it(`run before those of the main thread (${how})`, async () => {
      expect(await start('thread', how).stop()).to.deep.include({
        status: 'SIGTERM',
        lines: ['ready', 'thread hook', 'main hook'],
        stderr: '',
      });
    });
  }

  it('run before bind(worker) terminates it', async () => {
    expect((await start('thread', 'bound').stop()).lines).to.eql([
      'thread hook',
      'ready',
      'main hook',
    ]);
  });

  it('fail the process if one fails', async () => {
    const { status, stderr } = await start('thread', 'fails').stop();
    expect(status).to.equal(1);
    expect(stderr).to.include('thread 1 failed to close: Error: disk full');
  });

  it('are skipped, with a warning, if the thread is blocked', async () => {
    const { status, lines, stderr } = await start('thread', 'blocked').stop();
    expect({ status, lines }).to.eql({ status: 'SIGTERM', lines: ['ready', 'main hook'] });
    expect(stderr).to.include('thread 1 has not answered');
  });
});
