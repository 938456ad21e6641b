// An origin that checks the CDN's pulls again.
// Run: EDGESEAL_KEY=yourKey123 PORT=3000 node examples/express-origin.js
import { fileURLToPath } from 'node:url'
import edgeseal from 'edgeseal/express'
import express from 'express'

const app = express()

app.get('/health', (_req, res) => res.send('ok'))
app.use(edgeseal({ scheme: 'tencent-a', keys: [process.env.EDGESEAL_KEY] }))
app.use(express.static(fileURLToPath(new URL('files', import.meta.url)), { maxAge: '1h' }))

const server = app.listen(Number(process.env.PORT ?? 3000), '127.0.0.1', (error) => {
  if (error) throw error
  console.log(`listening at http://127.0.0.1:${server.address().port}`)
})
