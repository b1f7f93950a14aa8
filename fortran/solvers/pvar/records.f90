!> PVAR's memory of past evaluations. It serves only to choose the first trial step.
module nsb_pvar_records
  use, intrinsic :: iso_c_binding, only: c_f_pointer
  use nsb_arena, only: arena, room_for, take
  use nsb_bundle, only: free_slot, locality
  use nsb_numbers, only: wp
  use nsb_vectors, only: copy, four_dots, offset_dots
  implicit none(type, external)
  private
  public :: record_list, attach_records, seed_records, store_record, trace_lines

  type :: record_state
    integer :: count
    integer :: held  !! the slot of the centre's record, which is kept out of the list
  end type record_state

  type :: record_list
    type(record_state), pointer :: state => null()
    integer, pointer, contiguous :: by_age(:) => null()  !! the listed slots, then the free ones
    ! By slot.
    real(wp), pointer, contiguous :: points(:, :) => null(), subgradients(:, :) => null()
    real(wp), pointer, contiguous :: values(:) => null(), localities(:) => null()
    logical, pointer, contiguous :: measured(:) => null()  !! its locality is for this centre
    ! By age: along the direction, a record is the line slope t - drop.
    real(wp), pointer, contiguous :: slopes(:) => null(), drops(:) => null()
    logical, pointer, contiguous :: candidates(:) => null()
  end type record_list

contains

  subroutine attach_records(records, memory, n, capacity)
    type(record_list), intent(out) :: records
    type(arena), intent(inout) :: memory
    integer, intent(in) :: n, capacity

    call c_f_pointer(room_for(memory, storage_size(records%state)), records%state)
    call take(memory, records%by_age, capacity - 1)
    call take(memory, records%values, capacity)
    call take(memory, records%localities, capacity)
    call take(memory, records%measured, capacity)
    call take(memory, records%slopes, capacity)
    call take(memory, records%drops, capacity)
    call take(memory, records%candidates, capacity)
    call take(memory, records%points, n, capacity)
    call take(memory, records%subgradients, n, capacity)
  end subroutine attach_records

  subroutine seed_records(records, x, f, g)
    type(record_list), intent(inout) :: records
    real(wp), intent(in), contiguous :: x(:), g(:)
    real(wp), intent(in) :: f
    integer :: age

    records%state = record_state(count=0, held=1)
    do age = 1, size(records%by_age)
      records%by_age(age) = age + 1
    end do
    call fill_slot(records, 1, x, f, g)
  end subroutine seed_records

  !> A full list first loses its oldest record with this very subgradient, or else its oldest.
  subroutine store_record(records, y, f, g, is_centre)
    type(record_list), intent(inout) :: records
    real(wp), intent(in), contiguous :: y(:), g(:)
    real(wp), intent(in) :: f
    logical, intent(in) :: is_centre
    integer :: age, slot

    associate (count => records%state%count, held => records%state%held)
      if (count == size(records%by_age)) then
        do age = 1, count
          if (all(records%subgradients(:, records%by_age(age)) == g)) exit
        end do
        call free_slot(records%by_age, count, merge(age, 1, age <= count))
      end if
      count = count + 1
      slot = records%by_age(count)
      call fill_slot(records, slot, y, f, g)
      if (is_centre) then
        records%by_age(count) = held
        held = slot
      end if
    end associate
  end subroutine store_record

  subroutine fill_slot(records, slot, y, f, g)
    type(record_list), intent(inout) :: records
    integer, intent(in) :: slot
    real(wp), intent(in), contiguous :: y(:), g(:)
    real(wp), intent(in) :: f

    call copy(y, records%points(:, slot))
    call copy(g, records%subgradients(:, slot))
    records%values(slot) = f
    records%measured(slot) = .false.
  end subroutine fill_slot

  !> Every listed record's line along x + t d, relative to f.
  subroutine trace_lines(records, x, f, d, weight, power)
    type(record_list), intent(inout) :: records
    real(wp), intent(in), contiguous :: x(:), d(:)
    real(wp), intent(in) :: f, weight
    integer, intent(in) :: power
    real(wp) :: dots(4)
    integer :: age, slots(4), j

    associate (count => records%state%count, g => records%subgradients)
      do age = 1, count, 4
        slots = records%by_age(min(age + [0, 1, 2, 3], count))
        if (all(records%measured(slots))) then
          call four_dots(size(d), g(:, slots(1)), g(:, slots(2)), g(:, slots(3)), g(:, slots(4)), &
                         d, dots)
        else
          do j = 1, min(4, count - age + 1)
            call measure(slots(j), dots(j))
          end do
        end if
        do j = 1, min(4, count - age + 1)
          records%slopes(age + j - 1) = dots(j)
          records%drops(age + j - 1) = records%localities(slots(j))
        end do
      end do
    end associate

  contains

    subroutine measure(slot, slope)
      integer, intent(in) :: slot
      real(wp), intent(out) :: slope
      real(wp) :: sums(3)

      call offset_dots(size(x), x, records%points(:, slot), records%subgradients(:, slot), d, sums)
      records%localities(slot) = locality(records%values(slot) + sums(2) - f, sqrt(sums(1)), &
                                          weight, power)
      records%measured(slot) = .true.
      slope = sums(3)
    end subroutine measure

  end subroutine trace_lines

end module nsb_pvar_records
