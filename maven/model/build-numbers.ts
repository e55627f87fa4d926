import { type Properties, valueOf } from "./types.ts";

/** The builds of the releases that bygg imitates, as `mvn -v` names them in UTC. Any other release tells its own. */
const BUILDS: Properties = {
  "3.5.4": "1edded0938998edf8bf061f1ceb3cfdeccf443fe; 2018-06-17T18:33:14Z",
  "3.6.0": "97c98ec64a1fdfee7767ce5ffb20918da4f719f3; 2018-10-24T18:41:47Z",
  "3.6.1": "d66c9c0b3152b2e69ee9bac180bb8fcc8e6af555; 2019-04-04T19:00:29Z",
  "3.6.2": "40f52333136460af0dc0d7232c0dc0bcf0d9e117; 2019-08-27T15:06:16Z",
  "3.6.3": "cecedd343002696d0abb50b32b541b8a6ba2883f",
  "3.8.1": "05c21c65bdfed0f71a2f2ada8b84da59348c4c5d",
  "3.8.2": "ea98e05a04480131370aa0c110b8c54cf726c06f",
  "3.8.3": "ff8e977a158738155dc465c6a97ffaf31982d739",
  "3.8.4": "9b656c72d54e5bacbed989b64718c159fe39b537",
  "3.8.5": "3599d3414f046de2324203b78ddcf9b5e4388aa0",
  "3.8.6": "84538c9988a25aec085021c365c560670ad80f63",
  "3.8.7": "b89d5959fcde851dcb1c8946a785a163f14e1e29",
  "3.8.8": "4c87b05d9aedce574290d1acc98575ed5eb6cd39",
  "3.8.9": "e26b057cc3a17459358ef53e4d0e2e381bf08a1c",
  "3.9.0": "9b58d2bad23a66be161c4664ef21ce219c2c8584",
  "3.9.1": "2e178502fcdbffc201671fb2537d0cb4b4cc58f8",
  "3.9.2": "c9616018c7a021c1c39be70fb2843d6f5f9b8a1c",
  "3.9.3": "21122926829f1ead511c958d89bd2f672198ae9f",
  "3.9.4": "dfbb324ad4a7c8fb0bf182e6d91b0ae20e3d2dd9",
  "3.9.5": "57804ffe001d7215b5e7bcb531cf83df38f93546",
  "3.9.6": "bc0240f3c744dd6b6ec2920b3cd08dcc295161ae",
  "3.9.7": "8b094c9513efc1b9ce2d952b3b9c8eaedaf8cbf0",
  "3.9.8": "36645f6c9b5079805ea5009217e36f2cffd34256",
  "3.9.9": "8e8579a9e76f7d015ee5ec7bfcdc97d260186937",
  "3.9.10": "5f519b97e944483d878815739f519b2eade0a91d",
  "3.9.11": "3e54c93a704957b63ee3494413a2b544fd3d825b",
  "3.9.12": "848fbb4bf2d427b72bdb2471c22fced7ebd9a7a1",
  "3.9.13": "39d686bd50d8e054301e3a68ad44781df6f80dda",
  "3.9.14": "996c630dbc656c76214ce58821dcc58be960875b",
  "3.9.15": "98b2cdbfdb5f1ac8781f537ea9acccaed7922349",
  "3.9.16": "2bdd9fddda4b155ebf8000e807eb73fd829a51d5",
};

/** The property `maven.build.version`, which manifests hold as `Build-Tool`. */
export function buildVersionOf(release: string): string | undefined {
  const build = valueOf(BUILDS, release);
  return build && `Apache Maven ${release} (${build})`;
}
