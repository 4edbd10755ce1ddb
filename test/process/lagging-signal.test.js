import { expect } from 'chai';
import { eventually, fixture, isAlive } from '../support/program.js';

const start = fixture('test/process/fixtures/lagging-signal.js');

describe('Ctrl+C that ends a child 40 ms before it reaches the program', () => {
  for (const where of ['top', 'checked', 'run', 'closeOn']) {
    it(`is a stop (${where})`, async () => {
      const program = start('childFirst', where);
      const [, pid] = await program.printed(/child (\d+)\n/);
      const { status, lines, stderr } = await program.ended;
      expect(await eventually(() => !isAlive(pid))).to.equal(true);
      expect({ status, last: lines.at(-1), stderr }).to.eql({
        status: 'SIGINT',
        last: 'cleanup SIGINT',
        stderr: '',
      });
    });
  }

  for (const signal of ['SIGINT', 'SIGBREAK']) {
    it(`is a stop if the child has Windows' code for that (${signal})`, async () => {
      const { lines, stderr } = await start('windowsCode', signal).ended;
      expect({ lines, stderr }).to.eql({ lines: [`cleanup ${signal}`], stderr: '' });
    });
  }
});

describe("a child's error that waits for a Ctrl+C", () => {
  for (const where of ['top', 'checked']) {
    for (const how of ['exit', 'forceExit', 'close']) {
      it(`is a failure if the process ends first (${where}, ${how})`, async () => {
        const { status, stderr } = await start('neverComes', where, how).ended;
        expect(status).to.equal(1);
        expect(stderr.match(/Command failed/g)).to.have.length(1);
      });
    }
  }
});
