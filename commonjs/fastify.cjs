// `require` of an ES module gives its namespace, where Fastify users expect the function, with the other exports on it.
const entry = require('../dist/adapters/fastify/index.js')

module.exports = Object.assign(entry.default, entry)
