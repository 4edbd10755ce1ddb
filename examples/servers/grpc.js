// A gRPC server as a task: tryShutdown lets its calls finish, forceShutdown ends them when time is up.
import { once } from 'node:events';
import { promisify } from 'node:util';
import { Server, ServerCredentials } from '@grpc/grpc-js';
import closer from 'exit-closer';

// A real program loads this from its .proto file.
const service = {
  wait: {
    path: '/demo.Timer/Wait',
    requestDeserialize: (bytes) => JSON.parse(bytes),
    responseSerialize: (value) => Buffer.from(JSON.stringify(value)),
  },
};

let calls = 0;
const server = new Server();
server.addService(service, {
  wait({ request }, reply) {
    calls++;
    setTimeout(reply, request.ms, null, {});
  },
});

closer.configure({ drainTimeout: Number(process.env.DRAIN_TIMEOUT ?? 5000) });
closer.bind(() => console.log(`database closed after ${calls} calls`));
closer.forceSignal.addEventListener('abort', () => server.forceShutdown());

closer.run(async function grpc(signal) {
  const address = `127.0.0.1:${process.env.PORT ?? 50051}`;
  const port = await promisify(server.bindAsync).call(
    server,
    address,
    ServerCredentials.createInsecure(),
  );
  console.log(`listening on ${port}`);
  if (!signal.aborted) await once(signal, 'abort');
  await promisify(server.tryShutdown).call(server);
});
