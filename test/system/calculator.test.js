import { existsSync } from 'node:fs'
import { delimiter, join } from 'node:path'
import { chromium } from 'playwright-core'
import { afterAll, beforeAll, expect, it, onTestFinished } from 'vitest'
import { serve, startOrigin } from '../support/edge.js'
import { AKAMAI_KEY, GOOGLE_KEY } from '../support/keys.js'
import { digest, KEY, modeA, unixNow } from '../support/links.js'
import { eventually, folder } from '../support/system.js'

let browser
beforeAll(async () => {
  const executablePath =
    process.env.CHROMIUM ??
    process.env.PATH.split(delimiter)
      .map((path) => join(path, 'chromium'))
      .find(existsSync)
  if (!executablePath) throw new Error('Install chromium, or set CHROMIUM to its path')
  browser = await chromium.launch({
    executablePath,
    args: ['--disable-background-networking', '--disable-component-update', '--disable-quic'],
  })
})
afterAll(() => browser?.close())

const CONFIG = {
  root: '.',
  sites: {
    'cdn.example.com': { scheme: 'tencent-a', keys: KEY },
    'video.example.com': { scheme: 'akamai', keys: AKAMAI_KEY, carrier: 'cookie' },
    'img.example.com': { scheme: 'google', keys: GOOGLE_KEY },
  },
}

async function open(context, env) {
  const edge = await serve(['--config', 'edge.json'], {
    cwd: folder({ 'edge.json': JSON.stringify(CONFIG), 'a.txt': 'file' }),
    env,
  })
  const page = await browser.newPage({ viewport: { width: 1180, height: 800 }, ...context })
  onTestFinished(() => page.close())
  const seen = { problems: [], urls: [], bodies: [] }
  page
    .on('console', (message) => seen.problems.push(message.text()))
    .on('pageerror', (error) => seen.problems.push(error.message))
  page.on('request', (request) => seen.urls.push(request.url()))
  page.on('response', (response) => seen.bodies.push(response.text().catch(() => '')))
  const response = await page.goto(edge.admin)
  await page.locator('optgroup').first().waitFor({ state: 'attached' })
  const shows = (selector, pattern) =>
    eventually(async () => expect(await page.locator(selector).innerText()).toMatch(pattern))
  const check = async (link, button = 'Explain') => {
    await page.getByLabel('Signed link').fill(link)
    await page.getByRole('button', { name: button }).click()
  }
  return { edge, page, seen, shows, check, headers: response.headers() }
}

/** SCREENSHOTS=folder keeps pictures of the page. The README's is explained.png. */
const screenshot = (page, name) =>
  process.env.SCREENSHOTS && page.screenshot({ path: join(process.env.SCREENSHOTS, `${name}.png`), fullPage: true })

function hashedDecoded() {
  const time = unixNow() - 420
  return `https://cdn.example.com/videos/launch%20day.mp4?w=720&sign=${time}-im1acp76-0-${digest(`/videos/launch day.mp4-${time}-im1acp76-0-${KEY}`)}`
}

it('signs, explains and fetches by keyboard alone, with no outside asset and no key on the wire', async () => {
  const { edge, page, seen, shows } = await open()
  const press = async (...keys) => {
    for (const key of keys) await page.keyboard.press(key)
  }
  await press('Tab', 'Tab')
  await page.keyboard.type('/a.txt')
  await press('Enter')
  await shows('#verdict', /Accepted.*left/)
  expect(await page.locator('#parts .signature').innerText()).toMatch(/^[\da-f]{32}$/)
  expect(await page.locator('#parts').innerText()).toBe(await page.getByLabel('Signed link').inputValue())

  await press(...Array(6).fill('Tab'), 'Enter')
  await shows('#fetched', /200.*x-cache: MISS/s)
  await press('Enter')
  await shows('#fetched', /x-cache: HIT/)
  await screenshot(page, 'fetched')

  expect(seen.problems).toEqual([])
  expect(seen.urls.filter((url) => !url.startsWith(`${edge.admin}/`))).toEqual([])
  expect((await Promise.all(seen.bodies)).join()).not.toMatch(new RegExp(`${KEY}|${AKAMAI_KEY}|${GOOGLE_KEY.key}`))
})

it.each(['video.example.com (akamai)', 'img.example.com (google)'])('signs and fetches for %s', async (label) => {
  const { page, shows } = await open()
  await page.getByLabel('Site or scheme').selectOption({ label })
  await page.getByLabel('URL or path').fill('/a.txt')
  await page.getByRole('button', { name: 'Sign' }).click()
  await shows('#verdict', /Accepted/)
  await page.getByRole('button', { name: 'Fetch' }).click()
  await shows('#fetched', /answered 200/)
})

it('names the mistake in a pasted link, and places it on the timeline', async () => {
  const { page, shows, check } = await open()
  await check(hashedDecoded())
  await shows('#hints', /path-encoding.*hashed decoded/s)
  const [span, now] = [await page.locator('#span').boundingBox(), await page.locator('#now').boundingBox()]
  expect((now.x - span.x) / span.width).toBeCloseTo(420 / 1800, 1)
  await screenshot(page, 'explained')
})

it('takes any scheme with a key and options of your own, and shows errors', async () => {
  const { page, shows, check } = await open({ colorScheme: 'dark' })
  await page.getByLabel('Site or scheme').selectOption({ label: 'cdnetworks-a' })
  await page.getByLabel('Your key').fill('my own key')
  await page.getByText('Scheme options').click()
  await page.getByLabel('validity').fill('soon')
  const link = modeA('/a', { key: 'my own key', time: unixNow() - 100 })
  await check(link)
  await shows('#error', /^validity: must be/)
  await page.getByLabel('validity').fill('-60,60')
  await check(link)
  await shows('#verdict', /Refused: expired/)
  await screenshot(page, 'own-key')
})

it('shows pasted markup as text, under a strict policy', async () => {
  const { page, shows, check, headers } = await open()
  const markup = '/<img/src=x/onerror=alert(1)><b>bold</b>?sign=<script>alert(1)</script>'
  await check(markup)
  await shows('#verdict', /malformed/)
  expect(await page.locator('#parts').innerText()).toBe(markup)
  expect(await page.locator('#result :is(img, b, script)').count()).toBe(0)
  expect(headers['content-security-policy']).toMatch(/^default-src 'none'(?!.*unsafe)/)
  await expect(page.evaluate(() => document.body.insertAdjacentHTML('beforeend', '<b>'))).rejects.toThrow(/Trusted/)
})

it('fetches from its own edge, whatever host the link names', async () => {
  const elsewhere = await startOrigin((_req, res) => res.end())
  const { shows, check } = await open()
  await check(`${elsewhere.url}/a.txt`, 'Fetch')
  await shows('#fetched', /answered 403/)
  expect(elsewhere.pulls).toEqual([])
})

it('fits a narrow screen, and works behind the admin token', async () => {
  const password = 'a-token-of-some-length'
  const context = { viewport: { width: 320, height: 640 }, httpCredentials: { username: 'admin', password } }
  const { page, shows, check } = await open(context, { EDGESEAL_ADMIN_TOKEN: password })
  await check(hashedDecoded())
  await shows('#hints', /path-encoding/)
  expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(320)
  await screenshot(page, 'narrow')
})
