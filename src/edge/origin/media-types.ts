import { extname } from 'node:path'
import { lookup } from 'mrmime'

const OFFICE = 'application/vnd.openxmlformats-officedocument'

/** mrmime leaves out every `vnd.` and `x-` type, which are much of what a CDN carries. */
const MORE_TYPES = new Map(
  Object.entries({
    m3u8: 'application/vnd.apple.mpegurl',
    m3u: 'audio/x-mpegurl',
    cmfv: 'video/mp4',
    cmfa: 'audio/mp4',
    flv: 'video/x-flv',
    f4v: 'video/x-f4v',
    m4v: 'video/x-m4v',
    mkv: 'video/x-matroska',
    avi: 'video/x-msvideo',
    wmv: 'video/x-ms-wmv',
    rmvb: 'application/vnd.rn-realmedia-vbr',
    ac3: 'audio/ac3',
    flac: 'audio/x-flac',
    mka: 'audio/x-matroska',
    wma: 'audio/x-ms-wma',
    srt: 'application/x-subrip',
    ico: 'image/vnd.microsoft.icon',
    psd: 'image/vnd.adobe.photoshop',
    eot: 'application/vnd.ms-fontobject',
    swf: 'application/x-shockwave-flash',
    '7z': 'application/x-7z-compressed',
    bz2: 'application/x-bzip2',
    rar: 'application/vnd.rar',
    tar: 'application/x-tar',
    xz: 'application/x-xz',
    apk: 'application/vnd.android.package-archive',
    rpm: 'application/x-redhat-package-manager',
    sh: 'application/x-sh',
    torrent: 'application/x-bittorrent',
    docx: `${OFFICE}.wordprocessingml.document`,
    pptx: `${OFFICE}.presentationml.presentation`,
    xlsx: `${OFFICE}.spreadsheetml.sheet`,
    ppt: 'application/vnd.ms-powerpoint',
    xls: 'application/vnd.ms-excel',
    odp: 'application/vnd.oasis.opendocument.presentation',
    ods: 'application/vnd.oasis.opendocument.spreadsheet',
    odt: 'application/vnd.oasis.opendocument.text',
    // These two name their own encoding, which the charset of a `text/` type would overrule.
    rtf: 'application/rtf',
    xml: 'application/xml',
  }),
)

/** A file's `Content-Type`, by its name. Text is taken to be UTF-8. */
export function mediaTypeOf(file: string): string {
  const extension = extname(file).slice(1).toLowerCase()
  const type: unknown = MORE_TYPES.get(extension) ?? lookup(extension)
  // mrmime's table is a plain object, in which `constructor` is found too.
  if (typeof type !== 'string') return 'application/octet-stream'
  return type.startsWith('text/') || type === 'application/json' ? `${type}; charset=utf-8` : type
}
