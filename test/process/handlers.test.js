import { expect } from 'chai';
import { handlers, slowDatabase } from '../support/handlers.js';
import { withControl } from '../support/program.js';

for (const [title, start] of withControl(handlers)) {
  describe(`a signal handler of the program's finishes (${title})`, () => {
    for (const [how, style] of [
      ...['on', 'once', 'prepend', 'prependOnce', 'promise', 'abort', 'graceful'].map((it) => [
        it,
        'tutorial',
      ]),
      ...['callbacks', 'timer', 'crypto', 'child', 'pipelined', 'zlib', 'thread'].map((it) => [
        'on',
        it,
      ]),
      ['prepend', 'timer'],
      ['promise', 'callbacks'],
    ]) {
      it(`${how}, ${style}`, async () => {
        const program = await start(how, style, await slowDatabase()).stop();
        expect(program).to.deep.include({ lines: ['ready', 'committed'], stderr: '' });
      });
    }
  });
}

describe("a signal handler of the program's", () => {
  const ONE_HINT = /^exit-closer: a listener of SIGTERM started nothing .*\n$/;

  for (const [title, how, style, logged] of [
    ['that only logs', 'on', 'logs', ONE_HINT],
    ['that only logs, and was prepended', 'prepend', 'logs', ONE_HINT],
    ['that has let the event loop empty', 'on', 'emptied', /^$/],
  ]) {
    it(`${title} adds no wait`, async () => {
      const program = await handlers(how, style, await slowDatabase()).stop();
      expect(program.status).to.equal('SIGTERM');
      expect(program.stderr).to.match(logged);
    });
  }

  for (const [style, what] of [
    ['unanswered', 'I/O'],
    ['lateTimer', 'a timer'],
  ]) {
    it(`is given up with one warning that points to bind (${style})`, async () => {
      const { status, stderr } = await handlers('on', style, await slowDatabase()).stop();
      expect(status).to.equal('SIGTERM');
      expect(stderr).to.match(RegExp(`^exit-closer: gave up on ${what} .*closer.bind\\(\\)\n$`));
    });
  }
});
