// Which Windows events each of Sigma's log sources stands for, in the names that both Windows presets supply.
import type { LogSourceEntry } from '../../config/sigma-schema';

const prefixed = (...names: string[]): string[] => names.map((name) => `Microsoft-Windows-${name}`);
const operational = (...names: string[]): string[] => prefixed(...names.map((name) => `${name}/Operational`));

const CHANNELS: Record<string, string[]> = {
  application: ['Application'],
  applocker: prefixed(
    'AppLocker/EXE and DLL',
    'AppLocker/MSI and Script',
    'AppLocker/Packaged app-Deployment',
    'AppLocker/Packaged app-Execution',
  ),
  'appmodel-runtime': prefixed('AppModel-Runtime/Admin'),
  'appxdeployment-server': operational('AppXDeploymentServer'),
  'appxpackaging-om': operational('AppxPackaging'),
  'bits-client': operational('Bits-Client'),
  capi2: operational('CAPI2'),
  'certificateservicesclient-lifecycle-system': operational('CertificateServicesClient-Lifecycle-System'),
  'codeintegrity-operational': operational('CodeIntegrity'),
  'diagnosis-scripted': operational('Diagnosis-Scripted'),
  'dns-client': operational('DNS-Client', 'DNS Client Events'),
  'dns-server': ['DNS Server'],
  'dns-server-analytic': prefixed('DNS-Server/Analytical', 'DNSServer/Analytical'),
  'driver-framework': operational('DriverFrameworks-UserMode'),
  'firewall-as': prefixed('Windows Firewall With Advanced Security/Firewall'),
  'iis-configuration': ['Microsoft-IIS-Configuration/Operational'],
  ldap: prefixed('LDAP-Client/Debug'),
  'lsa-server': operational('LSA'),
  'microsoft-servicebus-client': [
    'Microsoft-ServiceBus-Client',
    'Microsoft-ServiceBus-Client/Operational',
    'Microsoft-ServiceBus-Client/Admin',
  ],
  'msexchange-management': ['MSExchange Management'],
  ntlm: operational('NTLM'),
  openssh: ['OpenSSH/Operational'],
  powershell: [...operational('PowerShell'), 'PowerShellCore/Operational'],
  'powershell-classic': ['Windows PowerShell'],
  'printservice-admin': prefixed('PrintService/Admin'),
  'printservice-operational': operational('PrintService'),
  security: ['Security'],
  'security-mitigations': prefixed(
    'Security-Mitigations/KernelMode',
    'Security-Mitigations/Kernel Mode',
    'Security-Mitigations/UserMode',
    'Security-Mitigations/User Mode',
  ),
  'shell-core': operational('Shell-Core'),
  'smbclient-connectivity': prefixed('SmbClient/Connectivity'),
  'smbclient-security': prefixed('SmbClient/Security'),
  'smbserver-connectivity': prefixed('SMBServer/Connectivity'),
  sysmon: operational('Sysmon'),
  system: ['System'],
  taskscheduler: operational('TaskScheduler'),
  'terminalservices-localsessionmanager': operational('TerminalServices-LocalSessionManager'),
  windefend: operational('Windows Defender'),
  wmi: operational('WMI-Activity'),
};

/** By service, each category's event ids. */
const CATEGORIES: Record<string, Record<string, number[]>> = {
  sysmon: {
    file_change: [2],
    network_connection: [3],
    sysmon_status: [4, 16],
    process_termination: [5],
    driver_load: [6],
    image_load: [7],
    create_remote_thread: [8],
    raw_access_thread: [9],
    process_access: [10],
    file_event: [11],
    registry_add: [12],
    registry_delete: [12],
    registry_set: [13],
    registry_rename: [14],
    registry_event: [12, 13, 14],
    create_stream_hash: [15],
    pipe_created: [17, 18],
    wmi_event: [19, 20, 21],
    dns_query: [22],
    file_delete: [23, 26],
    clipboard_capture: [24],
    process_tampering: [25],
    file_block_executable: [27],
    file_block_shredding: [28],
    file_executable_detected: [29],
    sysmon_error: [255],
  },
  powershell: { ps_module: [4103], ps_script: [4104] },
  'powershell-classic': { ps_classic_start: [400], ps_classic_provider_start: [600], ps_classic_script: [800] },
};

/** Sysmon has one id for making and deleting keys. */
const EVENT_TYPES: Record<string, string> = { registry_add: 'Create', registry_delete: 'Delete' };

const inChannel = (service: string): string =>
  `Channel in [${CHANNELS[service].map((channel) => `'${channel}'`).join(', ')}]`;
const withId = (service: string, ids: number[]): string => `EventID in [${ids.join(', ')}] and ${inChannel(service)}`;

export const WINDOWS_SOURCES: LogSourceEntry[] = [
  ...Object.keys(CHANNELS).map((service) => ({ service, where: inChannel(service) })),
  ...Object.entries(CATEGORIES).flatMap(([service, categories]) =>
    Object.entries(categories).map(([category, ids]) => ({
      category,
      where:
        withId(service, ids) + (EVENT_TYPES[category] ? ` and starts_with(EventType, '${EVENT_TYPES[category]}')` : ''),
    })),
  ),
  { category: 'process_creation', where: `${withId('sysmon', [1])} or ${withId('security', [4688])}` },
].map((entry) => ({ product: 'windows', ...entry }));
