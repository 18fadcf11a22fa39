# Build from the project's root: docker build -f docker/Dockerfile -t picket .
ARG NODE_VERSION=22

FROM node:${NODE_VERSION}-slim AS build
WORKDIR /app
COPY package.json package-lock.json .npmrc ./
RUN npm ci --ignore-scripts
COPY tsconfig.json ./
COPY scripts/build*.js scripts/asc.mjs scripts/
COPY src src
RUN npm run build && rm dist/.tsbuildinfo && npm prune --omit=dev --ignore-scripts

FROM node:${NODE_VERSION}-slim
ENV NODE_ENV=production
WORKDIR /app
COPY --from=build /app/node_modules node_modules
COPY --from=build /app/dist dist
COPY package.json LICENSE ./
COPY examples examples
# A new volume takes its owner from the folder that it covers.
RUN ln -s /app/dist/cli.js /usr/local/bin/picket && install -d -o node -g node /var/lib/picket
USER node
VOLUME /var/lib/picket
ENTRYPOINT ["node", "/app/dist/cli.js"]
CMD ["run", "/etc/picket/pipeline.yaml", "--state", "/var/lib/picket"]
