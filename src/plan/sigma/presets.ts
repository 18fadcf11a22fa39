// The presets: where one kind of event has the fields that Sigma names, and which of its events each log source means.
import type { LogSourceEntry, SigmaOptions } from '../../config/sigma-schema';
import { WINDOWS_SOURCES } from './windows';

export interface Preset extends Pick<SigmaOptions, 'roots' | 'fields' | 'logsources'> {
  product: string;
  /** An expression that is true for events of this product. */
  where: string;
}

/** Fields that have other names in Security event 4688 and in Defender. */
const WINDOWS_NAMES = {
  Image: ['Image', 'NewProcessName'],
  ParentImage: ['ParentImage', 'ParentProcessName'],
  NewValue: ['NewValue', 'New Value'],
  OldValue: ['OldValue', 'Old Value'],
};

/** Where Winlogbeat's ingest pipelines move fields to. */
const ECS_NAMES = {
  Image: 'process.executable',
  NewProcessName: 'process.executable',
  ProcessName: 'process.executable',
  CommandLine: 'process.command_line',
  CurrentDirectory: 'process.working_directory',
  ProcessId: 'process.pid',
  ProcessGuid: 'process.entity_id',
  OriginalFileName: 'process.pe.original_file_name',
  Company: 'process.pe.company',
  Product: 'process.pe.product',
  Description: 'process.pe.description',
  ParentImage: 'process.parent.executable',
  ParentProcessName: 'process.parent.executable',
  ParentCommandLine: 'process.parent.command_line',
  ParentProcessId: 'process.parent.pid',
  SourceImage: 'process.executable',
  TargetFilename: 'file.path',
  ImageLoaded: 'file.path',
  PipeName: 'file.name',
  TargetObject: 'registry.path',
  QueryName: 'dns.question.name',
  SourceIp: 'source.ip',
  IpAddress: 'source.ip',
  SourcePort: 'source.port',
  DestinationIp: 'destination.ip',
  DestinationPort: 'destination.port',
  DestinationHostname: 'destination.domain',
  WorkstationName: 'source.domain',
  ScriptBlockText: 'powershell.file.script_block_text',
};

/** Zeek's JSON may not say which log a line is from. So each log is also recognised by a field that only it has. */
const ZEEK_LOGS = {
  conn: 'conn_state',
  dns: 'trans_id',
  http: 'request_body_len',
  dce_rpc: 'operation',
  kerberos: 'request_type',
  rdp: 'cert_count',
  smb_files: 'action',
  x509: 'certificate.serial',
  ssl: 'established',
  ssh: 'auth_attempts',
};

const zeekLog = (log: keyof typeof ZEEK_LOGS): string =>
  `_path == '${log}' or (_path == null and ${ZEEK_LOGS[log]} != null)`;

const ZEEK_SOURCES: LogSourceEntry[] = [
  ...(Object.keys(ZEEK_LOGS) as (keyof typeof ZEEK_LOGS)[]).map((service) => ({
    product: 'zeek',
    service,
    where: zeekLog(service),
  })),
  { category: 'dns', where: zeekLog('dns') },
  { category: 'proxy', where: zeekLog('http') },
];

export const PRESETS: Record<NonNullable<SigmaOptions['preset']>, Preset> = {
  windows: {
    product: 'windows',
    where: 'Channel != null',
    roots: ['Event.EventData', 'Event.System'],
    fields: {
      ...WINDOWS_NAMES,
      EventID: ['EventID.#text', 'EventID'],
      Data: ['Data.#text', 'Data'],
      Provider_Name: [
        'Provider.#attributes.Name',
        'Provider_attributes.Name',
        'Provider_Name',
        'ProviderName',
        'SourceName',
      ],
    },
    logsources: WINDOWS_SOURCES,
  },
  winlogbeat: {
    product: 'windows',
    where: 'Channel != null',
    roots: ['winlog.event_data', 'winlog.user_data'],
    fields: {
      ...WINDOWS_NAMES,
      ...Object.fromEntries(
        Object.entries(ECS_NAMES).map(([name, moved]) => [
          name,
          [...(WINDOWS_NAMES[name as 'Image'] ?? [name]), moved],
        ]),
      ),
      EventID: ['winlog.event_id', 'event.code'],
      Channel: ['winlog.channel'],
      Provider_Name: ['winlog.provider_name'],
      Computer: ['winlog.computer_name'],
      Data: ['Data', 'message'],
    },
    logsources: WINDOWS_SOURCES,
  },
  cloudtrail: {
    product: 'aws',
    where: 'eventSource != null',
    // EventBridge wraps a record in this.
    roots: ['detail'],
    fields: {},
    logsources: [{ product: 'aws', service: 'cloudtrail', where: 'eventSource != null' }],
  },
  zeek: {
    product: 'zeek',
    where: 'ts != null',
    roots: [],
    fields: {
      'c-uri': ['uri'],
      'c-uri-query': ['uri'],
      'cs-uri': ['uri'],
      'c-useragent': ['user_agent'],
      'cs-host': ['host'],
      'cs-method': ['method'],
      'cs-referrer': ['referrer'],
      'sc-status': ['status_code'],
      answer: ['answers'],
      record_type: ['qtype_name'],
      src_ip: ['id.orig_h'],
      dst_ip: ['id.resp_h'],
    },
    logsources: ZEEK_SOURCES,
  },
};
