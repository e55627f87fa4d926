package bygg.maven;

import java.io.Serializable;
import java.util.AbstractList;
import java.util.ArrayList;
import java.util.List;

/** A list that reports every use. */
final class ObservedList<T> extends AbstractList<T> implements Serializable {
  private static final long serialVersionUID = 1;

  private final transient List<T> items;
  private final transient Runnable onUse;

  ObservedList(List<T> items, Runnable onUse) {
    this.items = items;
    this.onUse = onUse;
  }

  @Override
  public int size() {
    return used().size();
  }

  @Override
  public T get(int index) {
    return used().get(index);
  }

  @Override
  public T set(int index, T item) {
    return used().set(index, item);
  }

  @Override
  public void add(int index, T item) {
    used().add(index, item);
  }

  @Override
  public T remove(int index) {
    return used().remove(index);
  }

  /** Some plugins copy a model by serialising it. */
  private Object writeReplace() {
    return new ArrayList<>(used());
  }

  private List<T> used() {
    onUse.run();
    return items;
  }
}
