// A higher priority runs first. Among equals, the last one bound does.
import closer from 'exit-closer';

closer.bind(() => console.log('4. flush the log'), -10);
closer.bind(() => console.log('3. close the database'));
closer.bind(() => console.log('2. close the cache, which writes to the database'));
closer.bind(() => console.log('1. leave the service registry'), { priority: 10, timeout: 1000 });
