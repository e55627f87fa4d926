package bygg.maven;

import bygg.observer.Observer;
import java.util.Collection;
import java.util.Enumeration;
import java.util.Map;
import java.util.Properties;
import java.util.Set;
import java.util.function.BiConsumer;
import java.util.function.BiFunction;

/** A POM's properties. The observer sees each use by name, and here any other use counts as a read of them all. */
final class ObservedProperties extends Properties {
  private static final long serialVersionUID = 1;

  ObservedProperties(Properties given) {
    super.putAll(given);
  }

  /** A value that is set to what it was leaves no change behind, so the step must rest on the old one. */
  @Override
  public synchronized void putAll(Map<?, ?> others) {
    for (Object name : others.keySet()) Observer.note("property", String.valueOf(name));
    super.putAll(others);
  }

  @Override public int size() { noteAll(); return super.size(); }
  @Override public boolean isEmpty() { noteAll(); return super.isEmpty(); }
  @Override public boolean contains(Object value) { noteAll(); return super.contains(value); }
  @Override public boolean containsValue(Object value) { noteAll(); return super.containsValue(value); }
  @Override public Enumeration<Object> keys() { noteAll(); return super.keys(); }
  @Override public Enumeration<Object> elements() { noteAll(); return super.elements(); }
  @Override public Set<Object> keySet() { noteAll(); return super.keySet(); }
  @Override public Collection<Object> values() { noteAll(); return super.values(); }
  @Override public Set<Map.Entry<Object, Object>> entrySet() { noteAll(); return super.entrySet(); }
  @Override public synchronized void forEach(BiConsumer<? super Object, ? super Object> action) { noteAll(); super.forEach(action); }
  @Override public synchronized void replaceAll(BiFunction<? super Object, ? super Object, ?> change) { noteAll(); super.replaceAll(change); }
  @Override public synchronized void clear() { noteAll(); super.clear(); }
  @Override public synchronized Object clone() { noteAll(); return super.clone(); }
  @Override public synchronized boolean equals(Object other) { noteAll(); return super.equals(other); }
  @Override public synchronized int hashCode() { noteAll(); return super.hashCode(); }
  @Override public synchronized String toString() { noteAll(); return super.toString(); }

  /** A plugin's class loader could not read this class back. */
  private Object writeReplace() {
    Properties plain = new Properties();
    plain.putAll(this);
    return plain;
  }

  private static void noteAll() {
    Observer.note("properties", "pom");
  }
}
