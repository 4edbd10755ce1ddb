// A gRPC server: tryShutdown lets its calls finish, forceShutdown ends them when time is up.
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
closer.bind((done) => server.tryShutdown(done), { name: 'grpc', phase: 'drain', callback: true });

const address = `127.0.0.1:${process.env.PORT ?? 50051}`;
server.bindAsync(address, ServerCredentials.createInsecure(), (error, port) => {
  if (error) throw error;
  console.log(`listening on ${port}`);
});
