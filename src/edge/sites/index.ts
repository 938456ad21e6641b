import { under, type Warn } from '../../core/errors.js'
import { checkEffects, type EdgeInput, type SiteInput } from './config.js'
import { ANY_HOST, hostName, siteConfigs } from './hosts.js'
import { compileSite, counterpartOf, type Site } from './site.js'

export type { Site }

function compileSites(config: EdgeInput, warn: Warn): Site[] {
  const isInherited = (option: string, merged: SiteInput) => Reflect.get(merged, option) === Reflect.get(config, option)
  const compiled = [...siteConfigs(config)].map(([name, merged]) =>
    under(config.sites ? ['sites', name] : [], warn, (warn) => {
      const site = compileSite(name, merged, config.authOnly === true, warn)
      const inEffect = { ...merged, signPlaylists: site.schemes.some(({ playlists }) => playlists) }
      const own = Object.entries(merged).filter(([option]) => !isInherited(option, merged))
      checkEffects('site', Object.fromEntries(own), warn, () => [inEffect])
      return { site, merged, inEffect }
    }),
  )
  checkEffects('site', config, warn, (option) =>
    compiled.filter(({ merged }) => isInherited(option, merged)).map(({ inEffect }) => inEffect),
  )
  return compiled.map(({ site }) => site)
}

export class Sites {
  readonly all: readonly Site[]
  private readonly named: Map<string, Site>
  private readonly fallback: Site | undefined

  constructor(config: EdgeInput, warn: Warn) {
    this.all = compileSites(config, warn)
    this.named = new Map(this.all.filter((site) => site.name !== ANY_HOST).map((site) => [site.name, site]))
    this.fallback = this.all.find((site) => site.name === ANY_HOST)
  }

  forHost(host: string | undefined): Site | undefined {
    if (this.named.size === 0 || host === undefined) return this.fallback
    return this.named.get(host) ?? this.named.get(hostName(host)) ?? this.fallback
  }

  /** What a reload has put in the place of `site`, so that a download which outlasts it signs with the new keys. */
  successorOf(site: Site): Site {
    const next = this.all.find(({ name, fingerprint }) => name === site.name && fingerprint === site.fingerprint)
    if (next === undefined || next === site) return site
    return { ...next, schemeFor: (decision) => counterpartOf(decision, site, next) }
  }
}
