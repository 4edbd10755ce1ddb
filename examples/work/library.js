// A library keeps its own scope and leaves the process alone. The application decides when it closes.
import { setTimeout as sleep } from 'node:timers/promises';
import { createScope } from 'exit-closer/scope';

function createMailer() {
  const scope = createScope({ name: 'mailer', timeout: 5000 });
  scope.bind(() => console.log('connection closed'));
  return {
    send(to) {
      scope.signal.throwIfAborted();
      return scope.track(sleep(50).then(() => console.log(`sent to ${to}`)));
    },
    close: () => scope[Symbol.asyncDispose](),
  };
}

// An application that uses exit-closer would write closer.bind(mailer).
const mailer = createMailer();
mailer.send('the team');
await mailer.close();
console.log('mailer closed');
