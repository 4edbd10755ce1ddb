# Run `npm run build` first. The bundle needs no node_modules.
FROM node:22-slim
WORKDIR /app
COPY dist/ .
USER node
ENV HOST=0.0.0.0
# The exec form, so that SIGTERM reaches Node itself.
CMD ["node", "--enable-source-maps", "server.cjs"]
