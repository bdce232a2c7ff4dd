-- A state file as format 1 wrote it. Every later release must open it, so never edit this.
PRAGMA application_id = 1882486384;
PRAGMA user_version = 1;
BEGIN TRANSACTION;
CREATE TABLE heard (
    kind TEXT NOT NULL, key TEXT NOT NULL, value TEXT NOT NULL, PRIMARY KEY (kind, key)
) WITHOUT ROWID;
INSERT INTO "heard" VALUES('crossings','10.0.0.6/32','{"key": "10.0.0.6/32", "base": 700, "size": 1, "next_hop": "192.0.2.3", "vpn": "", "label_spaces": [0], "flooding": null}');
INSERT INTO "heard" VALUES('crossings','192.0.2.11:10 site 4 offset 1','{"key": ["192.0.2.11:10", 4, 1], "base": 11000, "size": 8, "next_hop": "192.0.2.11", "vpn": "65000:10", "label_spaces": [0, 7], "flooding": ["65000:10", true, true]}');
INSERT INTO "heard" VALUES('hops','10.0.0.6','{"to": "10.0.0.6", "next_hop": "192.0.2.3", "label": 700}');
INSERT INTO "heard" VALUES('spans','192.0.2.3:1','{"rd": "192.0.2.3:1", "pe": "192.0.2.3", "targets": ["65000:20"], "vpls_id": "65000:20", "vlans": [10, 4094]}');
CREATE TABLE imported (service TEXT PRIMARY KEY, advertisements TEXT NOT NULL);
INSERT INTO "imported" VALUES('red','[{"rd": "192.0.2.4:20", "block": [4, 1, 8, 4000], "tlvs": "", "pe": "192.0.2.4", "targets": ["65000:20"], "layer2_info": [19, 3, 0, 0], "preference": 100, "pe_id": 3221225988, "next_hop": "192.0.2.4"}]');
INSERT INTO "imported" VALUES('blue','[{"rd": "192.0.2.2:10", "block": [2, 1, 8, 2000], "tlvs": "", "pe": "192.0.2.2", "targets": ["65000:10"], "layer2_info": [19, 2, 1500, 0], "preference": 100, "pe_id": 3221225986, "next_hop": "192.0.2.2"}, {"rd": "192.0.2.3:10", "block": [20, 1, 8, 20000], "tlvs": "", "pe": "192.0.2.3", "targets": ["65000:10"], "layer2_info": [19, 2, 1500, 0], "preference": 100, "pe_id": 3221225987, "next_hop": "192.0.2.3"}]');
CREATE TABLE leases (
    pool TEXT NOT NULL, owner TEXT NOT NULL, name TEXT NOT NULL,
    first INTEGER NOT NULL, size INTEGER NOT NULL, freed INTEGER NOT NULL,
    PRIMARY KEY (pool, owner, name)
) WITHOUT ROWID;
INSERT INTO "leases" VALUES('labels','','cursor',100032,0,0);
INSERT INTO "leases" VALUES('labels','blue','65000:10 / 65000:10 site 1 to 1+8',100008,8,0);
INSERT INTO "leases" VALUES('labels','blue','65000:10 / 65000:10 site 1 to 17+8',100024,8,0);
INSERT INTO "leases" VALUES('labels','gone','65000:30 / 65000:30 site 1 to 1+8',100000,8,1);
INSERT INTO "leases" VALUES('labels','red','65000:20 / 65000:20 site 1 to 1+8',100016,8,0);
INSERT INTO "leases" VALUES('labels','relay	10.0.0.6/32',' +1',100108,1,0);
INSERT INTO "leases" VALUES('labels','relay	192.0.2.11:10 site 4 offset 1','65000:10 +8',100100,8,0);
INSERT INTO "leases" VALUES('logical_ports','','cursor',7,0,0);
INSERT INTO "leases" VALUES('logical_ports','blue','port 2',2,1,0);
INSERT INTO "leases" VALUES('logical_ports','blue','site 2 at 192.0.2.2',5,1,0);
INSERT INTO "leases" VALUES('logical_ports','blue','site 20 at 192.0.2.3',6,1,0);
INSERT INTO "leases" VALUES('logical_ports','gone','port 9',1,1,1);
INSERT INTO "leases" VALUES('logical_ports','red','port 3 vlan 7',3,1,0);
INSERT INTO "leases" VALUES('logical_ports','red','site 4 at 192.0.2.4',4,1,0);
INSERT INTO "leases" VALUES('sequencers','','cursor',1,0,0);
INSERT INTO "leases" VALUES('sequencers','red','site 4 at 192.0.2.4 100019 4000',0,1,0);
INSERT INTO "leases" VALUES('tunnels','','cursor',4,0,0);
INSERT INTO "leases" VALUES('tunnels','','to 192.0.2.2/32',1,1,0);
INSERT INTO "leases" VALUES('tunnels','','to 192.0.2.3/32',2,1,0);
INSERT INTO "leases" VALUES('tunnels','','to 192.0.2.4/32',3,1,0);
INSERT INTO "leases" VALUES('vsis','','cursor',4,0,0);
INSERT INTO "leases" VALUES('vsis','blue','65000:10 / 65000:10',2,1,0);
INSERT INTO "leases" VALUES('vsis','gone','65000:30 / 65000:30',1,1,1);
INSERT INTO "leases" VALUES('vsis','red','65000:20 / 65000:20',3,1,0);
CREATE TABLE standings (
    service TEXT PRIMARY KEY, identity TEXT NOT NULL, preference INTEGER NOT NULL
);
INSERT INTO "standings" VALUES('red','192.0.2.1:20 1 8 65000:20 / 65000:20',100);
COMMIT;
