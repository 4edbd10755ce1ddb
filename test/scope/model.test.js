import { expect } from 'chai';
import fc from 'fast-check';
import { hang } from '../support/scenario.js';
import { fakeClock, sleep, testScope } from '../support/scope.js';

const behaviours = {
  returns: () => {},
  resolves: () => sleep(1),
  throws() {
    throw new Error('thrown');
  },
  rejects: () => Promise.reject(new Error('rejected')),
  hangs: hang,
};
const causes = {
  close: (scope) => scope.close(),
  abort: (scope) => scope.closeOn(AbortSignal.abort()),
  rejection: (scope) => scope.closeOn(Promise.reject(new Error('cause'))),
  task: (scope) => scope.run(behaviours.throws),
};

const priority = fc.oneof(
  fc.constantFrom(0, 0, 1, -1, Infinity, -Infinity),
  fc.double({ noNaN: true }),
);
const action = (type, fields) => fc.record({ type: fc.constant(type), at: fc.nat(), ...fields });
const bind = action('bind', {
  priority,
  concurrent: fc.boolean(),
  behaviour: fc.constantFrom(...Object.keys(behaviours)),
});
const actions = fc.array(
  fc.oneof(bind, bind, bind, action('release'), action('scope', { priority }), action('close')),
  { maxLength: 40, size: 'max' },
);

/** The model: a stable sort of what is live, newest first, with each child scope unfolded in place. */
function takeInOrder(node) {
  node.closed = true;
  return node.entries
    .splice(0)
    .reverse()
    .sort((a, b) => (a.priority < b.priority) - (a.priority > b.priority))
    .flatMap((entry) => (entry.entries ? takeInOrder(entry) : entry.released ? [] : entry));
}

describe('random sequences of binds, releases, child scopes and causes', () => {
  it("run each live hook once, in the model's order, and report the truth", async () => {
    const clock = fakeClock();
    const property = fc.asyncProperty(
      actions,
      fc.constantFrom(...Object.keys(causes)),
      async (sequence, cause) => {
        const root = { scope: testScope({ timeout: 1e9 }).scope, entries: [] };
        const nodes = [root];
        const hooks = [];
        const called = [];
        const expected = [];

        async function closeAndCompare(node, begin, causeFails) {
          const due = takeInOrder(node);
          expected.push(...due.map((hook) => hook.id));
          begin(node.scope);
          while (node.scope.state !== 'closed') await clock.runAllAsync();
          const failing = due.filter((hook) => /throws|rejects|hangs/.test(hook.behaviour));
          const { ok, errors } = await node.scope.done;
          expect(called).to.eql(expected);
          expect(errors).to.have.length(failing.length + causeFails);
          expect(ok).to.equal(errors.length === 0);
        }

        for (const [id, { type, at, priority, concurrent, behaviour }] of sequence.entries()) {
          const open = nodes.filter((node) => !node.closed);
          const node = open[at % open.length];
          if (type === 'bind') {
            const hook = () => (called.push(id), behaviours[behaviour]());
            const release = node.scope.bind(hook, { priority, concurrent });
            hooks.push({ id, priority, behaviour, release });
            node.entries.push(hooks.at(-1));
          } else if (type === 'release' && hooks.length) {
            hooks[at % hooks.length].release();
            hooks[at % hooks.length].released = true;
          } else if (type === 'scope') {
            nodes.push({ scope: node.scope.scope({ priority }), priority, entries: [] });
            node.entries.push(nodes.at(-1));
          } else if (type === 'close' && node !== root) {
            await closeAndCompare(node, causes.close, false);
          }
        }
        await closeAndCompare(root, causes[cause], cause === 'rejection' || cause === 'task');
      },
    );
    await fc.assert(property, { seed: 20261221, numRuns: 300 });
  });
});
