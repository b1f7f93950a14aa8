!> The bundle of PBUN and PNEW: cuts carried to the centre, with their aggregate.
!>
!> A cut keeps its slot for life, and only the list `by_age` changes, so nothing large is moved.
module nsb_bundle
  use, intrinsic :: iso_c_binding, only: c_f_pointer
  use nsb_arena, only: arena, room_for, take
  use nsb_numbers, only: wp
  use nsb_vectors, only: copy, four_dots, norm
  implicit none(type, external)
  private
  public :: bundle, attach_bundle, seed_bundle, locality, select_cuts, aggregate_by
  public :: replace_aggregate, make_room, append_cut, refresh_gram, carry_cuts, newest, free_slot

  integer, parameter, public :: aggregate_slot = 1

  type :: summary
    integer :: count
    real(wp) :: next_value, next_distance  !! of the aggregate that the last subproblem gave
  end type summary

  type :: bundle
    type(summary), pointer :: summary => null()
    !> The slots in use, oldest first and so starting with the aggregate; then the free ones.
    integer, pointer, contiguous :: by_age(:) => null()

    ! By slot.
    real(wp), pointer, contiguous :: subgradients(:, :) => null(), values(:) => null()
    real(wp), pointer, contiguous :: distances(:) => null()  !! bounds on the way to each origin
    real(wp), pointer, contiguous :: birth_norms(:) => null()  !! of the oracle's subgradients
    real(wp), pointer, contiguous :: shares(:) => null()  !! multipliers in the last subproblem
    real(wp), pointer, contiguous :: slopes(:) => null()  !! along the last direction
    real(wp), pointer, contiguous :: gram(:, :) => null()
    logical, pointer, contiguous :: retired(:) => null()

    ! The cuts of the subproblem at hand.
    integer, pointer, contiguous :: selected(:) => null()
    real(wp), pointer, contiguous :: localities(:) => null()
  end type bundle

contains

  subroutine attach_bundle(cuts, memory, n, capacity, caches_gram)
    type(bundle), intent(out) :: cuts
    type(arena), intent(inout) :: memory
    integer, intent(in) :: n, capacity
    logical, intent(in) :: caches_gram

    call c_f_pointer(room_for(memory, storage_size(cuts%summary)), cuts%summary)
    call take(memory, cuts%by_age, capacity)
    call take(memory, cuts%values, capacity)
    call take(memory, cuts%distances, capacity)
    call take(memory, cuts%birth_norms, capacity)
    call take(memory, cuts%shares, capacity)
    call take(memory, cuts%slopes, capacity)
    call take(memory, cuts%retired, capacity)
    call take(memory, cuts%selected, capacity)
    call take(memory, cuts%localities, capacity)
    call take(memory, cuts%subgradients, n, capacity)
    if (caches_gram) call take(memory, cuts%gram, capacity, capacity)
  end subroutine attach_bundle

  !> Start with two copies of the first cut, one of them as the aggregate.
  subroutine seed_bundle(cuts, f, g)
    type(bundle), intent(inout) :: cuts
    real(wp), intent(in) :: f
    real(wp), intent(in), contiguous :: g(:)
    integer :: slot

    do slot = 1, size(cuts%by_age)
      cuts%by_age(slot) = slot
    end do
    cuts%summary = summary(count=0, next_value=f, next_distance=0)
    call append_cut(cuts, f, g, 0.0_wp)
    call append_cut(cuts, f, g, 0.0_wp)
    if (associated(cuts%gram)) call refresh_gram(cuts)
  end subroutine seed_bundle

  pure integer function newest(cuts)
    type(bundle), intent(in) :: cuts

    newest = cuts%by_age(cuts%summary%count)
  end function newest

  !> How far a cut is from being a subgradient at the centre: equation (3) of the manual. The
  !> distance term stops a remote cut of a nonconvex f from looking exact.
  elemental real(wp) function locality(error, distance, weight, power)
    real(wp), intent(in) :: error, distance, weight
    integer, intent(in) :: power

    if (power == 2) then
      locality = max(abs(error), weight*distance**2)
    else if (power == 1) then
      locality = max(abs(error), weight*distance)
    else
      locality = max(abs(error), weight*distance**power)
    end if
  end function locality

  !> List the cuts that are not retired, with their locality measures.
  subroutine select_cuts(cuts, f, weight, power, count)
    type(bundle), intent(inout) :: cuts
    real(wp), intent(in) :: f, weight
    integer, intent(in) :: power
    integer, intent(out) :: count
    integer :: age, slot

    count = 0
    do age = 1, cuts%summary%count
      slot = cuts%by_age(age)
      cuts%shares(slot) = 0
      if (cuts%retired(slot)) cycle
      count = count + 1
      cuts%selected(count) = slot
      cuts%localities(count) = locality(cuts%values(slot) - f, cuts%distances(slot), weight, power)
    end do
  end subroutine select_cuts

  !> Note the next aggregate, from the multipliers of the selected cuts.
  subroutine aggregate_by(cuts, lambda)
    type(bundle), intent(inout) :: cuts
    real(wp), intent(in) :: lambda(:)
    integer :: j, slot

    associate (next => cuts%summary)
      next%next_value = 0
      next%next_distance = 0
      do j = 1, size(lambda)
        slot = cuts%selected(j)
        cuts%shares(slot) = lambda(j)
        next%next_value = next%next_value + lambda(j)*cuts%values(slot)
        next%next_distance = next%next_distance + lambda(j)*cuts%distances(slot)
      end do
    end associate
  end subroutine aggregate_by

  subroutine replace_aggregate(cuts, p)
    type(bundle), intent(inout) :: cuts
    real(wp), intent(in), contiguous :: p(:)

    cuts%values(aggregate_slot) = cuts%summary%next_value
    cuts%distances(aggregate_slot) = cuts%summary%next_distance
    call copy(p, cuts%subgradients(:, aggregate_slot))
  end subroutine replace_aggregate

  !> Remove the retired cuts and, if the bundle is still full, the oldest after the aggregate.
  !>
  !> A retired aggregate has been replaced, and the oldest cut goes in its stead. Otherwise an early
  !> cut of huge norm, though inactive, would have cuts retired in every iteration.
  subroutine make_room(cuts)
    type(bundle), intent(inout) :: cuts
    integer :: age

    do age = cuts%summary%count, 2, -1
      if (cuts%retired(cuts%by_age(age))) call free_slot(cuts%by_age, cuts%summary%count, age)
    end do
    if (cuts%retired(aggregate_slot) .and. cuts%summary%count > 1) then
      call free_slot(cuts%by_age, cuts%summary%count, 2)
    end if
    cuts%retired(aggregate_slot) = .false.
    if (cuts%summary%count == size(cuts%by_age)) call free_slot(cuts%by_age, cuts%summary%count, 2)
  end subroutine make_room

  !> Take an entry out of a list of `count` slots in use, making it the first of the free ones.
  pure subroutine free_slot(by_age, count, age)
    integer, intent(inout) :: by_age(:), count
    integer, intent(in) :: age
    integer :: later, slot

    slot = by_age(age)
    do later = age + 1, count
      by_age(later - 1) = by_age(later)
    end do
    by_age(count) = slot
    count = count - 1
  end subroutine free_slot

  subroutine append_cut(cuts, f, g, distance)
    type(bundle), intent(inout) :: cuts
    real(wp), intent(in) :: f, distance  !! its value at the centre, and how far off it was made
    real(wp), intent(in), contiguous :: g(:)
    integer :: slot

    cuts%summary%count = cuts%summary%count + 1
    slot = newest(cuts)
    cuts%values(slot) = f
    cuts%distances(slot) = distance
    cuts%birth_norms(slot) = norm(g)
    cuts%retired(slot) = .false.
    call copy(g, cuts%subgradients(:, slot))
  end subroutine append_cut

  !> Recompute the only two rows of the Gram matrix that an iteration changes.
  subroutine refresh_gram(cuts)
    type(bundle), intent(inout) :: cuts
    real(wp) :: products(4)
    integer :: age, slots(4), changed(2), j, k

    changed = [aggregate_slot, newest(cuts)]
    associate (g => cuts%subgradients)
      do age = 1, cuts%summary%count, 4
        slots = cuts%by_age(min(age + [0, 1, 2, 3], cuts%summary%count))
        do k = 1, 2
          call four_dots(size(g, 1), g(:, slots(1)), g(:, slots(2)), g(:, slots(3)), &
                         g(:, slots(4)), g(:, changed(k)), products)
          do j = 1, 4
            cuts%gram(slots(j), changed(k)) = products(j)
            cuts%gram(changed(k), slots(j)) = products(j)
          end do
        end do
      end do
    end associate
  end subroutine refresh_gram

  !> Carry all but the newest cut along their `slopes` to the centre x + t d.
  subroutine carry_cuts(cuts, t, d_norm)
    type(bundle), intent(inout) :: cuts
    real(wp), intent(in) :: t, d_norm
    integer :: age, slot

    do age = 1, cuts%summary%count - 1
      slot = cuts%by_age(age)
      cuts%values(slot) = cuts%values(slot) + t*cuts%slopes(slot)
      cuts%distances(slot) = cuts%distances(slot) + t*d_norm
    end do
  end subroutine carry_cuts

end module nsb_bundle
