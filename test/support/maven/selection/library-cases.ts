import { type Case, lib, twoWays } from "./cases.ts";

/* Cases as in cases.ts, in which a real library keeps something. */

export const LIBRARIES = [
  "com.fasterxml.jackson.core:jackson-databind:2.16.1",
  "com.google.code.gson:gson:2.11.0",
  "com.google.guava:guava:32.1.2-jre",
  "org.mockito:mockito-core:5.14.2",
  "org.springframework:spring-context:5.3.39",
  "org.springframework:spring-test:5.3.39",
];

const JACKSON = ["databind", "annotation", "databind.annotation"].map(
  (name) => `com.fasterxml.jackson.${name}`,
);
const MAPPER = { Json: "public class Json { public static final ObjectMapper M = new ObjectMapper(); }" };
const CODED = { E: 'public enum E { A; @JsonValue public String code() { return "c" + Calc.one(); } }' };
const readWith = (mapper: string): Pick<Case, "first" | "value"> => ({
  first: `try { ${mapper}.readValue("\\"c1\\"", E.class); } catch (IOException e) {}`,
  value: `${mapper}.readValue("\\"c1\\"", E.class).ordinal() + 1`,
});

/** Both tests have the context as `c`. */
function spring(beans: string, value: string, main: Case["main"] = {}): Case {
  return {
    imports: ["org.springframework.context.annotation", "org.springframework.cache.annotation", ...JACKSON],
    main: {
      Beans: `@Configuration @EnableCaching public class Beans { ${beans}
      @Bean public org.springframework.cache.CacheManager caches() { return new org.springframework.cache.concurrent.ConcurrentMapCacheManager(); } }`,
      ...main,
    },
    annotation: "@org.springframework.test.context.junit.jupiter.SpringJUnitConfig(Beans.class)",
    members:
      "@org.springframework.beans.factory.annotation.Autowired org.springframework.context.ApplicationContext c;",
    value,
  };
}

const service = (members: string): Case =>
  spring("@Bean public Service service() { return new Service(); }", "c.getBean(Service.class).get()", {
    Service: `public class Service { ${members} }`,
  });

export const LIBRARY_CASES: Record<string, Case> = {
  memoize: lib(
    "public static final Supplier<Integer> S = com.google.common.base.Suppliers.memoize(() -> Calc.one());",
    "Lib.S.get()",
  ),
  loadingCache: {
    ...twoWays(
      "static final LoadingCache<String, Integer> C = CacheBuilder.newBuilder().build(CacheLoader.from(k -> Calc.one()));",
      'return C.get("k");',
    ),
    imports: ["com.google.common.cache"],
  },
  jacksonEnum: { imports: JACKSON, main: { ...MAPPER, ...CODED }, ...readWith("Json.M") },
  jacksonShape: {
    imports: JACKSON,
    main: { ...MAPPER, Data: 'public class Data { @JsonProperty("«a|bb»") public int x; }' },
    value: "Json.M.writeValueAsString(new Data()).length() - 6",
  },
  jacksonSerializer: {
    imports: JACKSON,
    main: {
      ...MAPPER,
      Data: "@JsonSerialize(using = Writes.class) public class Data {}",
      Writes: `public class Writes extends JsonSerializer<Data> { final int v = Calc.one();
        public void serialize(Data d, com.fasterxml.jackson.core.JsonGenerator g, SerializerProvider p) throws IOException { g.writeNumber(v); } }`,
    },
    value: "Json.M.writeValueAsString(new Data())",
  },
  gsonFactory: {
    imports: ["com.google.gson", "com.google.gson.stream"],
    main: {
      Json: "public class Json { public static final Gson G = new GsonBuilder().registerTypeAdapterFactory(new Factory()).create(); }",
      Factory: `public class Factory implements TypeAdapterFactory { public <T> TypeAdapter<T> create(Gson g, com.google.gson.reflect.TypeToken<T> t) { int v = Calc.one();
        return new TypeAdapter<T>() { public void write(JsonWriter w, T o) throws IOException { w.value(v); } public T read(JsonReader r) { return null; } }; } }`,
    },
    value: "Json.G.toJson(new Calc())",
  },
  spy: lib("public int get() { return Calc.one(); }", "org.mockito.Mockito.spy(new Lib()).get()"),
  mockDefault: {
    main: { Face: "public interface Face { «Integer|Double» get(); }" },
    value: '("" + (Object) org.mockito.Mockito.mock(Face.class).get()).length()',
  },
  springEager: spring("@Bean public Integer v() { return Calc.one(); }", 'c.getBean("v")'),
  springLazy: spring("@Bean @Lazy public Integer v() { return Calc.one(); }", 'c.getBean("v")'),
  springField: service("Integer v; public int get() { if (v == null) v = Calc.one(); return v; }"),
  springMap: service(
    'final Map<String, Integer> m = new HashMap<>(); public int get() { if (m.isEmpty()) m.put("k", Calc.one()); return m.get("k"); }',
  ),
  springCache: service('@Cacheable("c") public int get() { return Calc.one(); }'),
  springJackson: {
    ...spring("@Bean public ObjectMapper m() { return new ObjectMapper(); }", "", CODED),
    ...readWith("c.getBean(ObjectMapper.class)"),
  },
  // What a library reads as a resource bears on all later classes, so this comes last.
  zParameterName: lib(
    "public void m(int «a|bb») {}",
    'new org.springframework.core.LocalVariableTableParameterNameDiscoverer().getParameterNames(Lib.class.getMethod("m", int.class))[0].length()',
  ),
};
